package pack

import (
	"slices"
	"sync"
	"sync/atomic"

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

func inParallel(items []*item, do func(*item)) {
	var next atomic.Int64
	var wg sync.WaitGroup
	for range min(workers, len(items)) {
		wg.Go(func() {
			for i := int(next.Add(1)); i <= len(items); i = int(next.Add(1)) {
				do(items[i-1])
			}
		})
	}
	wg.Wait()
}

// process gives each chunk of a batch a place: in a new pack, or where its content is already.
func (w *Writer) process(b *batch) error {
	keys := w.store.pool.Keys()
	items := make([]*item, len(b.chunks))
	for i, pending := range b.chunks {
		items[i] = &item{pending: pending, sealed: pending.sealed}
		items[i].data, items[i].chunk = pending.Content()
	}
	inParallel(items, func(it *item) {
		if !it.sealed {
			hash := keys.ChunkHash(it.data)
			it.chunk.Hash, it.chunk.Size = hash[:], int64(len(it.data))
		}
	})
	w.deduplicate(b, items)
	fresh := slices.DeleteFunc(slices.Clone(items), func(it *item) bool { return it.chunk.Pack != 0 || it.twin != nil })
	inParallel(fresh, func(it *item) {
		if !it.sealed {
			it.data = w.store.shrink(it.data)
			it.chunk.Length = int64(len(it.data) + keys.Overhead())
		}
	})
	if len(fresh) > 0 {
		if err := w.upload(b, fresh); err != nil {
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
func (w *Writer) upload(b *batch, items []*item) error {
	scheme := w.scheme.Load()
	p := meta.Pack{ID: meta.NewID(), Settings: scheme.settings}
	for _, it := range items {
		it.chunk.Pack, it.chunk.Offset = p.ID, p.Size
		p.Size, p.Content = p.Size+it.chunk.Length, p.Content+it.chunk.Size
	}
	p.BlockSize = blockSize(p.Size, scheme.code)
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
	stored, err := placement.put(w.life, all)
	if err != nil {
		w.store.Delete(w.life, stored)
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
	keys, plan, size := s.pool.Keys(), c.layout.PlanEncode(all.slots()...), c.stripeSize()
	stripe := make([]byte, 0, min(size+2*MaxChunk, int64(c.stripes)*size))
	for i := range c.stripes {
		for ; int64(len(stripe)) < size && len(items) > 0; items = items[1:] {
			if it := items[0]; it.sealed {
				stripe = append(stripe, it.data...)
			} else {
				stripe = keys.Seal(stripe, it.data, it.chunk.Hash)
			}
		}
		stripe = append(stripe, make([]byte, max(0, size-int64(len(stripe))))...) // only the last is short
		if err := all.fill(c, i, func(out [][]byte) error { return plan.Apply(c.symbols(stripe), out) }); err != nil {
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
