package pack

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/meta"
)

const (
	packTarget = 24 << 20
	minHurried = 1 << 20
	// With much redundancy packs are smaller, so that their fragments fit in this.
	maxCodedSize = 56 << 20
	// Packs coded or sent at once. Their buffers and chunks are most of a mount's memory.
	parallelPacks = 3
)

// batch is the chunks of one pack, and the result of storing it.
type batch struct {
	chunks []*Pending
	size   int64
	done   chan struct{} // closed when made or err is set
	made   meta.Changes  // any new pack, with its chunks
	err    error

	serial           int           // its place among the batches
	turn, registered chan struct{} // closed when the one before, and this one, have registered their hashes
	hashes           []digest      // for which it has the first copy
	pins             []meta.ID
}

// Writer gathers chunks into packs, and stores each in the background as soon as it is full.
// One caller at a time runs Cut, Flush and Committed, in that order.
type Writer struct {
	store   *Store
	ctx     context.Context
	scheme  atomic.Pointer[scheme]
	buffers chan []byte // one for each pack that may be under way

	closed  []*batch // those of the commit under way
	flushed bool     // that commit has been tried before

	mu       sync.Mutex
	progress sync.Cond
	filling  *batch
	begun    []*batch      // since the last cut
	unstored int64         // bytes in batches that are under way or have failed
	failures int           // batches that have failed and not been taken up again
	serial   int           // of the last batch
	turn     chan struct{} // of the next
	firsts   map[digest]firstCopy
}

// NewWriter returns a writer of packs in a code. Its uploads end when ctx does.
func (s *Store) NewWriter(ctx context.Context, settings meta.Settings) (*Writer, error) {
	scheme, err := s.newScheme(settings)
	if err != nil {
		return nil, err
	}
	w := &Writer{store: s, ctx: ctx, buffers: make(chan []byte, parallelPacks), filling: new(batch), firsts: map[digest]firstCopy{}}
	w.scheme.Store(scheme)
	w.progress.L = &w.mu
	for range parallelPacks {
		w.buffers <- nil
	}
	return w, nil
}

// Code returns the code of new packs.
func (w *Writer) Code() *codec.Code { return w.scheme.Load().code }

// PackSize returns the size at which a pack is cut.
func (w *Writer) PackSize() int64 { return w.scheme.Load().packSize }

// Wait blocks while the peers are behind. It returns false if a pack could not be stored: then
// nothing more should be added until a [Writer.Flush] has succeeded.
func (w *Writer) Wait() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.failures == 0 && w.unstored > parallelPacks*w.PackSize()+w.PackSize()/2 {
		w.progress.Wait()
	}
	return w.failures == 0
}

// Unstored returns the bytes that were added and are not on the peers.
func (w *Writer) Unstored() int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.unstored + w.filling.size
}

// Add takes a chunk that has stopped growing. It does not block.
func (w *Writer) Add(chunk *Pending) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.filling.add(chunk); w.filling.size >= w.PackSize() {
		w.beginFilling()
	}
}

func (b *batch) add(chunk *Pending) {
	b.chunks = append(b.chunks, chunk)
	b.size += chunk.size()
}

func (w *Writer) beginFilling() {
	if w.filling.size > 0 {
		w.serial++
		w.filling.serial, w.filling.turn = w.serial, w.turn
		w.begun = append(w.begun, w.begin(w.filling))
		w.turn, w.filling = w.filling.registered, new(batch)
	}
}

// begin is called with w.mu held.
func (w *Writer) begin(b *batch) *batch {
	b.done, b.registered = make(chan struct{}), make(chan struct{})
	w.unstored += b.size
	w.store.tasks.Go(w.ctx, func(ctx context.Context) {
		b.err = w.process(ctx, b)
		w.mu.Lock()
		defer w.mu.Unlock()
		if b.err == nil {
			w.unstored -= b.size
		} else {
			w.failures++
			w.unregister(b)
		}
		close(b.done)
		w.progress.Broadcast()
	})
	return b
}

// Hurry starts to store the pack that is filling, for a caller that waits behind another commit.
// A small one is left to grow, so that many waiting callers still share a pack.
func (w *Writer) Hurry() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.failures == 0 && w.filling.size >= minHurried {
		w.beginFilling()
	}
}

// Cut gives all chunks added so far to the next commit.
func (w *Writer) Cut() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.beginFilling()
	w.closed = append(w.closed, w.begun...)
	w.begun = nil
}

// Flush adds the packs of the chunks that were cut to changes, once they are durable. Of a pack
// that failed it stores the needed chunks again, so deleting what did not fit lets the rest through.
func (w *Writer) Flush(needed map[*Pending]bool, changes *meta.Changes) error {
	defer func() { w.flushed = true }()
	var batches []*batch
	for _, b := range w.closed {
		if <-b.done; b.err != nil {
			b = w.retry(b, needed)
		}
		if b != nil {
			batches = append(batches, b)
		}
	}
	w.closed = batches
	for _, b := range batches {
		if <-b.done; b.err != nil {
			return b.err
		}
		changes.Packs, changes.Chunks = append(changes.Packs, b.made.Packs...), append(changes.Chunks, b.made.Chunks...)
	}
	if w.flushed {
		return w.checkStillStored(needed)
	}
	return nil
}

// checkStillStored keeps a commit that was stuck from acknowledging chunks whose packs were lost
// meanwhile: its own, or those in which it found duplicates.
func (w *Writer) checkStillStored(needed map[*Pending]bool) error {
	head, err := w.store.db.Head()
	if err != nil {
		return err
	}
	packs, dirs := map[meta.ID]*coded{}, map[string]bool{}
	for chunk := range needed {
		if _, place := chunk.Content(); packs[place.Pack] == nil {
			if packs[place.Pack], err = w.store.find(place.Pack); err != nil {
				return err
			}
			dirs[dirOf(place.Pack)] = true
		}
	}
	inv := w.store.list(w.ctx, head, slices.Collect(maps.Keys(dirs)), func(Object) {})
	for _, c := range packs {
		if len(inv.Good(c.Pack)) < c.Settings.K {
			return fmt.Errorf("%w: some that took pending data are gone; bring them back", ErrTooFewPeers)
		}
	}
	return nil
}

// retry returns nil if nothing in the batch is needed.
func (w *Writer) retry(failed *batch, needed map[*Pending]bool) *batch {
	again := &batch{serial: failed.serial}
	for _, chunk := range failed.chunks {
		if needed[chunk] {
			again.add(chunk)
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.unstored -= failed.size
	w.failures--
	if again.size == 0 {
		w.progress.Broadcast()
		return nil
	}
	return w.begin(again)
}

// Committed says that the index has the packs that Flush gave.
func (w *Writer) Committed() {
	for _, b := range w.closed {
		w.mu.Lock()
		w.unregister(b)
		w.mu.Unlock()
		for _, p := range b.made.Packs {
			if w.store.release(p.ID); placed(p) < len(p.Fragments) && w.scheme.Load().capacity(len(p.Fragments)) > p.Size {
				w.store.pool.Alert() // the peer that was away is back
			}
		}
	}
	w.closed, w.flushed = nil, false
}
