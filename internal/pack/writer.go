package pack

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

const (
	packTarget = 24 << 20
	// [Writer.StartUpload] starts no pack that is smaller than this.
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

	serial                         int           // its place among the batches
	previousRegistered, registered chan struct{} // closed when the one before, and this one, have registered their hashes
	hashes                         []digest      // for which it has the first copy
	pins                           []meta.ID
}

// Writer gathers chunks into packs, and stores each in the background as soon as it is full.
//
// A commit calls [Writer.Cut] to fix which chunks belong to it, [Writer.Flush] to wait for their
// packs, and [Writer.Committed] once the index has those. After a failure it starts again at Cut. One
// commit runs at a time; the other methods are safe for concurrent use.
type Writer struct {
	store   *Store
	ctx     context.Context
	policy  atomic.Pointer[writePolicy]
	buffers chan []byte // one for each pack that may be under way
	meter   atomic.Pointer[pool.Meter]

	cut           []*batch // those of the commit under way
	flushedBefore bool     // that commit has been tried before

	mu             sync.Mutex
	progress       sync.Cond
	filling        *batch
	begun          []*batch      // since the last cut
	unstored       int64         // bytes in batches that are under way or have failed
	failures       int           // batches that have failed and not been taken up again
	serial         int           // of the last batch
	lastRegistered chan struct{} // the registered channel of the last batch
	firsts         map[digest]firstCopy
}

// NewWriter returns a writer of packs in a code. Its uploads end when ctx does.
func (s *Store) NewWriter(ctx context.Context, settings meta.Settings) (*Writer, error) {
	policy, err := s.newWritePolicy(settings)
	if err != nil {
		return nil, err
	}
	w := &Writer{store: s, ctx: ctx, buffers: make(chan []byte, parallelPacks), filling: new(batch), firsts: map[digest]firstCopy{}}
	w.policy.Store(policy)
	w.progress.L = &w.mu
	for range parallelPacks {
		w.buffers <- nil
	}
	return w, nil
}

// SetMeter has the packs that begin from now on counted and limited by a meter.
func (w *Writer) SetMeter(meter *pool.Meter) { w.meter.Store(meter) }

// Code returns the code of new packs.
func (w *Writer) Code() *codec.Code { return w.policy.Load().code }

// PackSize returns the size at which a pack is cut.
func (w *Writer) PackSize() int64 { return w.policy.Load().packSize }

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

// UnstoredBytes returns the bytes that were added and are not on the peers.
func (w *Writer) UnstoredBytes() int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.unstored + w.filling.size
}

// Add takes a chunk that has stopped growing. It does not block.
func (w *Writer) Add(chunk *Pending) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.filling.add(chunk)
	if w.filling.size >= w.PackSize() {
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
		w.filling.serial, w.filling.previousRegistered = w.serial, w.lastRegistered
		w.begun = append(w.begun, w.begin(w.filling))
		w.lastRegistered, w.filling = w.filling.registered, new(batch)
	}
}

// begin is called with w.mu held.
func (w *Writer) begin(b *batch) *batch {
	b.done, b.registered = make(chan struct{}), make(chan struct{})
	w.unstored += b.size
	w.store.tasks.Go(w.ctx, func(ctx context.Context) {
		if meter := w.meter.Load(); meter != nil {
			ctx = meter.Attach(ctx)
		}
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

// StartUpload starts to store the pack that is filling, for a caller that waits behind another commit.
// A small one is left to grow, so that many waiting callers still share a pack.
func (w *Writer) StartUpload() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.failures == 0 && w.filling.size >= minHurried {
		w.beginFilling()
	}
}
