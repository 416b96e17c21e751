package pack

import (
	"context"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// How many packs of its duplicates a batch looks for on the peers at once.
const parallelLookups = 16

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

// reuseAll calls reuse for each pack that has the content of some items, and that it can pin.
func (w *Writer) reuseAll(ctx context.Context, b *batch, known map[meta.ID][]*item) {
	pinned := slices.DeleteFunc(slices.Collect(maps.Keys(known)), func(id meta.ID) bool { return !w.pin(b, id) })
	task.Limited(parallelLookups, pinned, func(id meta.ID) { w.reuse(ctx, id, known[id]) })
}

// duplicateUse is what to do with content that a pack has already.
type duplicateUse int

const (
	// shareChunk uses the stored chunk.
	shareChunk duplicateUse = iota
	// moveChunk uploads the content under the id of the stored chunk, which heals every file and snapshot that has it.
	moveChunk
	// storeTwice uploads it as a new chunk.
	storeTwice
)

// reuse gives items the places that their content has in a pinned pack, if that is as safe as a new one.
// Otherwise it leaves them to be uploaded.
func (w *Writer) reuse(ctx context.Context, id meta.ID, items []*item) {
	use := w.store.useOfDuplicates(ctx, id)
	for _, it := range items {
		old, err := w.store.db.ChunkWith(it.chunk.Hash) // it may have moved before the pin
		it.existing = old
		switch {
		case err != nil || old.Pack != id:
		case use == shareChunk:
			it.chunk = old
		case use == moveChunk:
			it.chunk.ID = old.ID
		}
	}
}

// Reliable reports whether new files may rely on a pack for content that it has.
func (s *Store) Reliable(ctx context.Context, id meta.ID) bool {
	return s.useOfDuplicates(ctx, id) == shareChunk
}

// useOfDuplicates shares a pack that has as many fragments in reach as a new one in its code would get, with no known
// damage. It reads no chunk, and leaves it to the scrubber to find rot.
func (s *Store) useOfDuplicates(ctx context.Context, id meta.ID) duplicateUse {
	c, err := s.find(id)
	if err != nil {
		return moveChunk
	}
	if mismatched, err := s.db.Mismatched(id); err != nil || mismatched {
		return moveChunk
	}
	intact, away := 0, 0
	for i, ok := range task.Each(c.Fragments, func(f meta.Fragment) bool { return len(f.BadBlocks) == 0 && s.isPresent(ctx, f) }) {
		if f := c.Fragments[i]; ok {
			intact++
		} else if peer := s.pool.Peer(f.Peer); peer != nil && !peer.Online() && len(f.BadBlocks) == 0 {
			away++
		}
	}
	takers := s.pool.Writable()
	if s.allowDegraded {
		takers = slices.DeleteFunc(takers, func(peer *pool.Peer) bool { return peer.Status().State == pool.Full })
	}
	switch fresh := max(minFragmentsOf(c.code), s.fragmentsHeldBy(c.code, takers)); {
	case intact >= fresh:
		return shareChunk
	case intact >= c.code.K() && intact+away > fresh: // a move would take fragments from the files that have the chunk
		return storeTwice
	}
	return moveChunk
}

// isPresent reports whether the last byte of a fragment can be read now, and notes it if the fragment ends earlier.
func (s *Store) isPresent(ctx context.Context, f meta.Fragment) bool {
	last := []peers.Span{{Offset: f.Size - 1, Data: make([]byte, 1)}}
	if s.readSpans(ctx, f, last) != nil {
		return false
	}
	short := len(last[0].Data) == 0
	if short {
		s.noteLoss(f, meta.Sighting{Present: true}) // a listing will tell how short
		s.pool.Alert()
	}
	return !short
}
