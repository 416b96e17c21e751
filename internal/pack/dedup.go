package pack

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// A batch reads a stored duplicate back before it relies on it. It reads at most twice its own size
// plus this much. Duplicates that are scattered over more than that are cheaper to store again.
const readBackAllowance = 16 << 20

// firstCopy says which chunk, of those that are not committed, was the first with some content.
type firstCopy struct {
	batch   *batch
	pending *Pending
}

// deduplicate finds the items whose content is stored already, or soon will be. Each of those gets the
// place of that content, or duplicateOf if the content is earlier in this batch. The other items are
// left to be uploaded.
func (w *Writer) deduplicate(ctx context.Context, b *batch, items []*item) {
	firsts := w.registerAll(b, items)
	known := map[meta.ID][]*item{}
	for i, it := range items {
		first := firsts[i]
		switch {
		case it.inStoredForm:
			continue
		case first.batch == b && first.pending != it.pending:
			it.duplicateOf = first.pending
			continue
		case first.batch.serial < b.serial:
			w.reuseFromBatch(b, it, first)
			if it.chunk.Pack != 0 {
				continue
			}
		}
		if old, err := w.store.db.ChunkWith(it.chunk.Hash); err == nil { // an error only means that it is stored twice
			it.existing = old
			known[old.Pack] = append(known[old.Pack], it)
		}
	}
	w.reuseAll(ctx, b, known)
}

// registerAll notes the hashes of a batch, and returns the first copy of each. Batches register in the
// order in which they began, so a batch only ever waits for an earlier one.
func (w *Writer) registerAll(b *batch, items []*item) []firstCopy {
	if b.previousRegistered != nil {
		<-b.previousRegistered
	}
	defer close(b.registered)
	w.mu.Lock()
	defer w.mu.Unlock()
	firsts := make([]firstCopy, len(items))
	for i, it := range items {
		hash := digest(it.chunk.Hash)
		if _, ok := w.firsts[hash]; !ok {
			w.firsts[hash], b.hashes = firstCopy{b, it.pending}, append(b.hashes, hash)
		}
		firsts[i] = w.firsts[hash]
	}
	return firsts
}

// reuseFromBatch gives an item the place of the same content in an earlier batch, unless that batch
// has failed or has been committed meanwhile.
func (w *Writer) reuseFromBatch(b *batch, it *item, first firstCopy) {
	<-first.batch.done
	w.mu.Lock()
	defer w.mu.Unlock()
	_, place := first.pending.Content()
	if w.firsts[digest(it.chunk.Hash)] != first {
		return
	}
	pinned := w.pin(b, place.Pack)
	if pinned {
		it.chunk = place
	}
}

// pin keeps a pack until the batch is committed or has failed. It reports false if the pack is
// blocked.
func (w *Writer) pin(b *batch, pack meta.ID) bool {
	if slices.Contains(b.pins, pack) {
		return true
	}
	pinned := w.store.pins.pin(pack)
	if pinned {
		b.pins = append(b.pins, pack)
	}
	return pinned
}

// unregister forgets the hashes and undoes the pins of a batch. It is called with w.mu held.
func (w *Writer) unregister(b *batch) {
	for _, hash := range b.hashes {
		delete(w.firsts, hash)
	}
	w.store.pins.unpin(b.pins)
	b.hashes, b.pins = nil, nil
}

// reuseAll calls reuse for each pack that has the content of some items, first where that saves most.
func (w *Writer) reuseAll(ctx context.Context, b *batch, known map[meta.ID][]*item) {
	saved := map[meta.ID]int64{}
	for id, items := range known {
		for _, it := range items {
			saved[id] += it.existing.Length
		}
	}
	allowance := 2*b.size + readBackAllowance
	for _, id := range slices.SortedFunc(maps.Keys(known), func(x, y meta.ID) int { return cmp.Compare(saved[y], saved[x]) }) {
		if allowance <= 0 {
			break
		}
		pinned := w.pin(b, id)
		if pinned {
			allowance -= w.reuse(ctx, id, known[id])
		}
	}
}

// reuse gives items the places that their content has in a pinned pack, if it can be read from there
// and the pack is as safe as a new one. It returns how many bytes it has read.
//
// An item whose stored content cannot be read gets the id of that chunk instead, and is uploaded. This
// heals every file and snapshot that has the chunk.
func (w *Writer) reuse(ctx context.Context, id meta.ID, items []*item) (read int64) {
	var chunks []meta.Chunk
	items = slices.DeleteFunc(items, func(it *item) bool {
		old, err := w.store.db.ChunkWith(it.chunk.Hash) // it may have moved before the pin
		it.existing = old
		return err != nil || old.Pack != id
	})
	for _, it := range items {
		chunks = append(chunks, it.existing)
	}
	c, err := w.store.find(id)
	if err != nil {
		return 0
	}
	stripes, err := w.store.readChunks(ctx, c, chunks)
	if err != nil {
		return 0
	}
	safe := w.store.isSafe(ctx, id)
	task.Limited(chunk.Workers, items, func(it *item) {
		if _, err := w.store.unpack(it.existing, c.bytesOf(it.existing, stripes)); err != nil {
			it.chunk.ID = it.existing.ID
		} else if safe {
			it.chunk = it.existing
		}
	})
	return int64(len(stripes)) * c.geometry.StripeSize()
}

// isSafe reports whether a pack has as many intact fragments in reach as a new one in its code
// would get.
func (s *Store) isSafe(ctx context.Context, id meta.ID) bool {
	c, err := s.find(id) // with the damage that was just noted
	if err != nil {
		return false
	}
	takers := s.pool.Writable()
	if s.allowDegraded {
		takers = slices.DeleteFunc(takers, func(peer *pool.Peer) bool { return peer.Status().State == pool.Full })
	}
	intact := slices.DeleteFunc(s.readableFragments(ctx, c), func(f meta.Fragment) bool { return len(f.BadBlocks) > 0 })
	return len(intact) >= max(minFragmentsOf(c.code), s.fragmentsHeldBy(c.code, takers))
}

// readableFragments returns the fragments of a pack whose last block can be read.
func (s *Store) readableFragments(ctx context.Context, c *codedPack) (found []meta.Fragment) {
	for i, ok := range task.Each(c.Fragments, func(f meta.Fragment) bool {
		good, _ := s.fetch(ctx, c, f, []int{c.geometry.Blocks(f.Slot) - 1})
		return len(good) > 0
	}) {
		if ok {
			found = append(found, c.Fragments[i])
		}
	}
	return found
}
