package pack

import (
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/fragment"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// item is a chunk on its way into a pack.
type item struct {
	pending      *Pending
	data         []byte // its content, and later what is to be sealed
	inStoredForm bool   // data is what is to be stored
	chunk        meta.Chunk
	existing     meta.Chunk // a committed chunk with the same content
	duplicateOf  *Pending   // a chunk with the same content, earlier in the batch
}

// process gives each chunk of a batch a place: in a new pack, or where its content is already.
func (w *Writer) process(ctx context.Context, b *batch) error {
	chunks := w.store.chunks
	items := make([]*item, len(b.chunks))
	for i, pending := range b.chunks {
		items[i] = &item{pending: pending, inStoredForm: pending.inStoredForm}
		items[i].data, items[i].chunk = pending.Content()
	}
	task.Limited(chunk.Workers, items, func(it *item) {
		if !it.inStoredForm {
			it.chunk.Hash, it.chunk.Size = chunks.Hash(it.data), int64(len(it.data))
		}
	})
	w.deduplicate(ctx, b, items)
	fresh := slices.DeleteFunc(slices.Clone(items), func(it *item) bool { return it.chunk.Pack != 0 || it.duplicateOf != nil })
	task.Limited(chunk.Workers, fresh, func(it *item) {
		if !it.inStoredForm {
			it.data = chunks.Compress(it.data)
			it.chunk.Length = chunks.SealedSize(it.data)
		}
	})
	if len(fresh) > 0 {
		if err := w.upload(ctx, b, fresh); err != nil {
			return err
		}
	}
	for _, it := range items {
		if it.duplicateOf != nil {
			_, it.chunk = it.duplicateOf.Content()
		}
		it.pending.setStored(it.chunk)
	}
	return nil
}

// upload makes a pack of some items, and stores as many fragments as it needs, or none.
func (w *Writer) upload(ctx context.Context, b *batch, items []*item) error {
	policy := w.policy.Load()
	p := meta.Pack{ID: meta.NewID(), Settings: policy.settings}
	for _, it := range items {
		it.chunk.Pack, it.chunk.Offset = p.ID, p.Size
		p.Size, p.Content = p.Size+it.chunk.Length, p.Content+it.chunk.Size
	}
	p.BlockSize = fragment.BlockSizeFor(p.Size, policy.code)
	for slot := range policy.code.Fragments() {
		p.Fragments = append(p.Fragments, meta.Fragment{Pack: p.ID, Slot: slot})
	}
	// Only large packs wait for one of the writer's buffers. The short pack that ends a commit would hold
	// one for as many round trips as a full pack, and leave the links idle.
	var buffer []byte
	if p.Size > policy.packSize/4 {
		buffer = <-w.buffers
		defer func() { w.buffers <- buffer }()
	}
	c, err := w.store.open(p)
	if err != nil {
		return err
	}
	placement := policy.newPlacement(c)
	placed, err := placement.place()
	if err != nil {
		return err
	}
	all, buffer := c.newFragmentBuffers(placed, buffer)
	if err := w.store.encode(c, items, all); err != nil {
		return err
	}

	w.store.setUncommitted(p)
	stored, err := placement.put(ctx, all)
	if err != nil {
		w.store.deleteAbandoned(ctx, stored)
		w.store.forgetUncommitted(p.ID)
		return err
	}
	p.Fragments = slices.Clone(p.Fragments)
	for _, f := range stored {
		p.Fragments[f.Slot] = f
	}
	w.store.setUncommitted(p)
	w.pin(b, p.ID) // later batches may point at its chunks
	b.made.Packs = []meta.Pack{p}
	for _, it := range items {
		b.made.Chunks = append(b.made.Chunks, it.chunk)
		if it.chunk.ID == it.existing.ID {
			w.store.pins.noteHealed(it.existing.Pack, p.ID)
		}
	}
	return nil
}

// encode fills the fragments from the items, stripe by stripe. It seals each item only when its stripe
// is reached, so the whole pack is never in memory a second time.
func (s *Store) encode(c *codedPack, items []*item, all fragmentBuffers) error {
	plan, size := c.layout.PlanEncode(all.slots()...), c.geometry.StripeSize()
	stripe := make([]byte, 0, min(size+2*chunk.MaxSize, int64(c.geometry.Stripes())*size))
	for i := range c.geometry.Stripes() {
		for ; int64(len(stripe)) < size && len(items) > 0; items = items[1:] {
			if it := items[0]; it.inStoredForm {
				stripe = append(stripe, it.data...)
			} else {
				stripe = s.chunks.Seal(stripe, it.data, it.chunk.Hash)
			}
		}
		stripe = append(stripe, make([]byte, max(0, size-int64(len(stripe))))...) // only the last is short
		if err := all.fill(c, i, func(out [][]byte) error { return plan.Apply(c.geometry.Symbols(stripe), out) }); err != nil {
			return err
		}
		stripe = stripe[:copy(stripe, stripe[size:])]
	}
	return nil
}

func (all fragmentBuffers) slots() []int {
	slots := make([]int, len(all))
	for i, buf := range all {
		slots[i] = buf.Slot
	}
	return slots
}
