package repo

import (
	"bytes"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// These are for a writer that finds the ends of its chunks before it stores them. No commit cuts one of those short.

// NewChunker returns a chunker that cuts as a [Stream] does.
func (w *Writer) NewChunker() chunk.Chunker { return w.chunks.NewChunker() }

// WriteChunk makes a chunk with a copy of some content, and calls use as [Stream.Write] does. The chunk is
// stored only if that succeeds.
func (w *Writer) WriteChunk(content []byte, use func(*pack.Pending) error) error {
	if err := w.repo.CheckWritable(); err != nil {
		return err
	}
	pending := pack.NewPending(w.newChunkID(), nil)
	pending.Append(content)
	w.cutting.RLock()
	defer w.cutting.RUnlock()
	if err := use(pending); err != nil {
		return err
	}
	w.packs.Add(pending)
	return nil
}

// Holds reports whether a stored chunk has exactly some content. It goes by the hash, and reads nothing.
func (w *Writer) Holds(stored meta.Chunk, content []byte) bool {
	return stored.Size == int64(len(content)) && bytes.Equal(stored.Hash, w.chunks.Hash(content))
}

// Reliable reports whether a pack is as safe as a new one would be. It asks the peers.
func (w *Writer) Reliable(id meta.ID) bool { return w.repo.packs.Reliable(w.repo.Context(), id) }
