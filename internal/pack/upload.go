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
	pending *Pending
	data    []byte // its content, and later what is to be sealed
	sealed  bool   // data is what is to be stored
	chunk   meta.Chunk
	old     meta.Chunk // has the same content
	twin    *Pending   // has it too, and comes earlier in the batch
}

// process gives each chunk of a batch a place: in a new pack, or where its content is already.
func (w *Writer) process(ctx context.Context, b *batch) error {
	chunks := w.store.chunks
	items := make([]*item, len(b.chunks))
	for i, pending := range b.chunks {
		items[i] = &item{pending: pending, sealed: pending.sealed}
		items[i].data, items[i].chunk = pending.Content()
	}
	task.Limited(chunk.Workers, items, func(it *item) {
		if !it.sealed {
			it.chunk.Hash, it.chunk.Size = chunks.Hash(it.data), int64(len(it.data))
		}
	})
	w.deduplicate(ctx, b, items)
	fresh := slices.DeleteFunc(slices.Clone(items), func(it *item) bool { return it.chunk.Pack != 0 || it.twin != nil })
	task.Limited(chunk.Workers, fresh, func(it *item) {
		if !it.sealed {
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
		if it.twin != nil {
			_, it.chunk = it.twin.Content()
		}
		it.pending.settle(it.chunk)
	}
	return nil
}

// upload makes a pack of some items, and stores as many fragments as it needs, or none.
func (w *Writer) upload(ctx context.Context, b *batch, items []*item) error {
	scheme := w.scheme.Load()
	p := meta.Pack{ID: meta.NewID(), Settings: scheme.settings}
	for _, it := range items {
		it.chunk.Pack, it.chunk.Offset = p.ID, p.Size
		p.Size, p.Content = p.Size+it.chunk.Length, p.Content+it.chunk.Size
	}
	p.BlockSize = fragment.BlockSizeFor(p.Size, scheme.code)
	for slot := range scheme.code.Fragments() {
		p.Fragments = append(p.Fragments, meta.Fragment{Pack: p.ID, Slot: slot})
	}
	// The short pack that ends a commit would hold a buffer for as many round trips as a full
	// one, and leave the links idle.
	var buffer []byte
	if p.Size > scheme.packSize/4 {
		buffer = <-w.buffers
		defer func() { w.buffers <- buffer }()
	}
	c, err := w.store.open(p)
	if err != nil {
		return err
	}
	placement := scheme.newPlacement(c)
	placed, err := placement.place()
	if err != nil {
		return err
	}
	all, buffer := c.newImages(placed, buffer)
	if err := w.store.encode(c, items, all); err != nil {
		return err
	}

	w.store.hold(p)
	stored, err := placement.put(ctx, all)
	if err != nil {
		w.store.deleteAbandoned(ctx, stored)
		w.store.release(p.ID)
		return err
	}
	p.Fragments = slices.Clone(p.Fragments)
	for _, f := range stored {
		p.Fragments[f.Slot] = f
	}
	w.store.hold(p)
	w.pin(b, p.ID) // for later batches that follow this one
	b.made.Packs = []meta.Pack{p}
	for _, it := range items {
		if b.made.Chunks = append(b.made.Chunks, it.chunk); it.chunk.ID == it.old.ID {
			w.store.pins.noteHealed(it.old.Pack, p.ID)
		}
	}
	return nil
}

// encode fills the images from the items, sealing each as its turn comes.
func (s *Store) encode(c *coded, items []*item, all images) error {
	plan, size := c.layout.PlanEncode(all.slots()...), c.geometry.StripeSize()
	stripe := make([]byte, 0, min(size+2*chunk.MaxSize, int64(c.geometry.Stripes())*size))
	for i := range c.geometry.Stripes() {
		for ; int64(len(stripe)) < size && len(items) > 0; items = items[1:] {
			if it := items[0]; it.sealed {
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

func (all images) slots() []int {
	slots := make([]int, len(all))
	for i, im := range all {
		slots[i] = im.Slot
	}
	return slots
}
