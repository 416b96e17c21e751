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

// A batch reads back at most this much more than twice its own size. Duplicates that are
// scattered over more than that are cheaper to store again.
const readBackAllowance = 16 << 20

// firstCopy says which chunk, of those that are not committed, was the first with some content.
type firstCopy struct {
	batch   *batch
	pending *Pending
}

// deduplicate finds the items whose content is stored already, or soon will be. It leaves those
// with a place or a twin.
func (w *Writer) deduplicate(ctx context.Context, b *batch, items []*item) {
	firsts := w.registerAll(b, items)
	known := map[meta.ID][]*item{}
	for i, it := range items {
		switch first := firsts[i]; {
		case it.sealed:
		case first.batch == b && first.pending != it.pending:
			it.twin = first.pending
		case first.batch.serial < b.serial && w.follow(b, it, first):
		default:
			if old, err := w.store.db.ChunkWith(it.chunk.Hash); err == nil { // or else it is only stored twice
				it.old, known[old.Pack] = old, append(known[old.Pack], it)
			}
		}
	}
	w.reuseAll(ctx, b, known)
}

// registerAll runs for one batch after the other, so that each can rely on those before it.
func (w *Writer) registerAll(b *batch, items []*item) []firstCopy {
	if b.turn != nil {
		<-b.turn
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

// follow gives an item the place of its like in an earlier batch, unless that has failed or has
// been committed meanwhile.
func (w *Writer) follow(b *batch, it *item, first firstCopy) bool {
	<-first.batch.done
	w.mu.Lock()
	defer w.mu.Unlock()
	_, place := first.pending.Content()
	if w.firsts[digest(it.chunk.Hash)] != first || !w.pin(b, place.Pack) {
		return false
	}
	it.chunk = place
	return true
}

func (w *Writer) pin(b *batch, pack meta.ID) bool {
	if !slices.Contains(b.pins, pack) && w.store.pins.pin(pack) {
		b.pins = append(b.pins, pack)
	}
	return slices.Contains(b.pins, pack)
}

// unregister forgets the hashes and undoes the pins of a batch. It is called with w.mu held.
func (w *Writer) unregister(b *batch) {
	for _, hash := range b.hashes {
		delete(w.firsts, hash)
	}
	w.store.pins.unpin(b.pins)
	b.hashes, b.pins = nil, nil
}

// reuseAll goes through the packs that have some of the items, from the one with the most.
func (w *Writer) reuseAll(ctx context.Context, b *batch, known map[meta.ID][]*item) {
	saved := map[meta.ID]int64{}
	for id, items := range known {
		for _, it := range items {
			saved[id] += it.old.Length
		}
	}
	allowance := 2*b.size + readBackAllowance
	for _, id := range slices.SortedFunc(maps.Keys(known), func(x, y meta.ID) int { return cmp.Compare(saved[y], saved[x]) }) {
		if allowance > 0 && w.pin(b, id) {
			allowance -= w.reuse(ctx, id, known[id])
		}
	}
}

// reuse gives items the places that they have in a pinned pack, if they can be read from there and
// it is as safe as a new one. One that cannot be read is to be stored under its old number, which
// heals every file and snapshot that has it. It returns how many bytes it has read.
func (w *Writer) reuse(ctx context.Context, id meta.ID, items []*item) (read int64) {
	var chunks []meta.Chunk
	items = slices.DeleteFunc(items, func(it *item) bool {
		old, err := w.store.db.ChunkWith(it.chunk.Hash) // it may have moved before the pin
		it.old = old
		return err != nil || old.Pack != id
	})
	for _, it := range items {
		chunks = append(chunks, it.old)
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
		if _, err := w.store.unpack(it.old, c.bytesOf(it.old, stripes)); err != nil {
			it.chunk.ID = it.old.ID
		} else if safe {
			it.chunk = it.old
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
	intact := slices.DeleteFunc(s.inReach(ctx, c), func(f meta.Fragment) bool { return len(f.BadBlocks) > 0 })
	return len(intact) >= max(quorumOf(c.code), s.width(c.code, takers))
}

// inReach returns the fragments of a pack whose last block can be read.
func (s *Store) inReach(ctx context.Context, c *coded) (found []meta.Fragment) {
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
