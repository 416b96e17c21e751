package repo

import (
	"cmp"
	"sync"
	"sync/atomic"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Writer takes file content, and commits it together with the rows that refer to it.
//
// Any number of goroutines write at once, each through a [Stream] of its own, and so find the ends of
// their chunks in parallel. Finished chunks gather into packs. Those are hashed, compressed and
// uploaded in the background, on all cores.
//
// To commit, one caller at a time runs [Writer.Cut] and then [Writer.Commit].
type Writer struct {
	repo   *Repo
	packs  *pack.Writer
	chunks *chunk.Codec

	lastChunk atomic.Uint64
	growing   atomic.Int64 // bytes in chunks that have not ended yet

	// Each write holds cutting for reading, and Cut holds it for writing. So the chunks of a write and the
	// rows that refer to them go into the same commit. A chunk that was committed ahead of its rows
	// would look like garbage.
	cutting sync.RWMutex

	mu      sync.Mutex
	streams map[*Stream]bool // the streams that are open

	traffic Traffic
}

// Writer returns the writer of the repo.
func (r *Repo) Writer() *Writer { return r.writer }

// Changes are rows of the tree that wait for a commit.
type Changes interface {
	// Chunks returns the new chunks to which the rows refer.
	Chunks() map[*pack.Pending]bool
	// AddTo adds the rows to a record. All those chunks have their places by then.
	AddTo(record *meta.Changes)
}

// Cut waits for the writes under way, and calls take, which sets aside the rows of all writes so
// far. If take reports that there were any, all content so far goes to the next [Writer.Commit].
func (w *Writer) Cut(take func() bool) {
	w.cutting.Lock()
	defer w.cutting.Unlock()
	taken := take()
	if !taken {
		return
	}
	w.mu.Lock()
	for s := range w.streams {
		s.endChunk()
		s.buffer = nil
	}
	w.mu.Unlock()
	w.packs.Cut()
}

// Commit makes the content that was cut durable, and commits it with the rows. After an error the
// content stays, and a later call with these rows and any that have followed tries again.
func (w *Writer) Commit(changes Changes) error {
	var record meta.Changes
	err := w.packs.Flush(changes.Chunks(), &record)
	if err := cmp.Or(w.repo.journal.Stopped(), err); err != nil {
		return err
	}
	changes.AddTo(&record)
	if err := w.repo.commit(w.repo.Context(), &record); err != nil {
		return err
	}
	w.packs.Committed()
	return nil
}

// Traffic returns what counts and limits the uploads of content.
func (w *Writer) Traffic() *Traffic { return &w.traffic }

// StartUpload starts to store the pack that is filling, for a caller that waits behind another commit.
func (w *Writer) StartUpload() { w.packs.StartUpload() }

// Wait blocks while the uploads are behind. It returns false if a pack could not be stored: then
// nothing more should be written until a commit has succeeded.
func (w *Writer) Wait() bool { return w.packs.Wait() }

// Pin keeps some packs from being deleted or repacked until [Writer.Unpin], for rows that are to
// refer to their chunks. It reports false, and pins none, if one is being deleted or repacked.
// A chunk may have moved since the caller looked it up, so the caller must look again afterwards.
func (w *Writer) Pin(refs []pack.Ref) bool { return w.repo.packs.Pin(refs) }

// Unpin undoes a [Writer.Pin], once the rows have been committed or given up.
func (w *Writer) Unpin(refs []pack.Ref) { w.repo.packs.Unpin(refs) }

// UnfinishedBytes returns the bytes in chunks that have not ended yet.
func (w *Writer) UnfinishedBytes() int64 { return w.growing.Load() }

// UnstoredBytes returns the bytes in chunks that have ended, and are not on the peers yet.
func (w *Writer) UnstoredBytes() int64 { return w.packs.UnstoredBytes() }

// Accepts returns an error unless enough peers are online, with room for so many bytes beyond
// [Writer.UnstoredBytes].
func (w *Writer) Accepts(bytes int64) error { return w.packs.Accepts(bytes) }

// Free returns how many bytes of files the peers that are online have room for.
func (w *Writer) Free() int64 { return w.packs.Free() }

// Settings returns the name, n and k of the code of new packs.
func (w *Writer) Settings() meta.Settings { return w.packs.Settings() }

// Code returns the code of new packs.
func (w *Writer) Code() *codec.Code { return w.packs.Code() }

// Width returns how many peers a new pack has fragments on.
func (w *Writer) Width() int { return w.Code().Fragments() }

// CopyPeer returns the peer that takes a full copy of each new pack, or nil if the code has none.
// Its copy is enough to read a pack, as k other fragments are.
func (w *Writer) CopyPeer() *pool.Peer { return w.packs.CopyPeer() }

// PackSize returns the size at which a new pack is cut.
func (w *Writer) PackSize() int64 { return w.packs.PackSize() }

func (w *Writer) newChunkID() uint64 { return w.lastChunk.Add(1) }
