package pack

import (
	"bytes"
	"context"
	"errors"

	"github.com/zeebo/blake3"
	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Repacking says how to store the bytes of some packs anew.
type Repacking struct {
	Sources  []meta.ID
	Settings meta.Settings
	// Frees says that the sources are to be deleted next. The new pack may then use the peers'
	// reserve, and must get as many fragments as any source has, or all if one is in another code.
	Frees bool
	// NewChunkID numbers the chunks that are made of the needed ranges of others.
	NewChunkID func() uint64
	// Commit records the new pack, and the new places of the chunks.
	Commit func(*meta.Changes) error
}

// Repack stores in a new pack what files need of some packs, as far as it can be read, and leaves
// those as they are. It returns how many of the needed chunks it could not read.
func (s *Store) Repack(ctx context.Context, r Repacking) (unreadable int, err error) {
	w, err := s.NewWriter(ctx, r.Settings)
	if err != nil {
		return 0, err
	}
	scheme := w.scheme.Load()
	scheme.packSize += scheme.packSize/4 + MaxChunk // so that the end of a source makes no pack of its own
	sources := make([]meta.Pack, len(r.Sources))
	for i, id := range r.Sources {
		if sources[i], err = s.db.Pack(id); err != nil {
			return 0, err
		}
		if r.Frees {
			scheme.least, scheme.room = max(scheme.least, scheme.toReplace(sources[i])), repackRoom
		}
	}
	if err := w.Accepts(0); err != nil {
		return 0, err
	}
	var changes meta.Changes
	var saved []*Pending
	for _, source := range sources {
		chunks, err := s.db.LiveChunks(source.ID)
		if err != nil {
			return 0, err
		}
		content, err := s.salvage(ctx, source, chunks)
		if err != nil {
			return 0, err
		}
		for _, chunk := range chunks {
			data := content[chunk.Offset:][:chunk.Length]
			if hash := blake3.Sum256(data); bytes.Equal(hash[:], chunk.Hash) {
				saved = append(saved, trim(chunk, data, r.NewChunkID, &changes))
			} else {
				unreadable++
			}
		}
	}
	if len(saved) == 0 {
		return unreadable, nil
	}
	return unreadable, w.storeAlone(saved, &changes, r.Commit)
}

func repackRoom(peer *pool.Peer) int64 {
	room, _ := peer.RepackRoom()
	return room
}

func placed(p meta.Pack) (count int) {
	for _, f := range p.Fragments {
		if f.Peer != 0 {
			count++
		}
	}
	return count
}

// trim returns a copy of a chunk, or a new one of its needed ranges if there are others.
func trim(chunk meta.LiveChunk, data []byte, newID func() uint64, changes *meta.Changes) *Pending {
	first, last := chunk.Needed[0], chunk.Needed[len(chunk.Needed)-1]
	if first.End-first.Start == chunk.Length || first.Start < 0 || last.End > chunk.Length {
		return &Pending{data: bytes.Clone(data), stored: meta.Chunk{ID: chunk.ID}}
	}
	trimmed := &Pending{stored: meta.Chunk{ID: newID()}}
	for _, r := range chunk.Needed {
		changes.Slices = append(changes.Slices, meta.Slice{
			From: chunk.ID, Skip: r.Start, Length: r.End - r.Start, To: trimmed.stored.ID, At: int64(len(trimmed.data)),
		})
		trimmed.data = append(trimmed.data, data[r.Start:r.End]...)
	}
	return trimmed
}

// storeAlone is the whole life of a writer that makes one commit. If that fails, its packs are
// garbage as soon as the commit has been overruled.
func (w *Writer) storeAlone(chunks []*Pending, changes *meta.Changes, commit func(*meta.Changes) error) (err error) {
	needed := map[*Pending]bool{}
	for _, chunk := range chunks {
		w.Add(chunk)
		needed[chunk] = true
	}
	w.Cut()
	defer func() {
		for _, b := range w.closed {
			<-b.done
		}
		w.Committed()
	}()
	if changes.Packs, err = w.Flush(needed); err != nil {
		return err
	}
	for _, chunk := range chunks {
		_, place := chunk.Content()
		changes.Chunks = append(changes.Chunks, place)
	}
	return commit(changes)
}

// salvage returns the content of a pack, with zeros for the stripes that cannot be read or hold
// none of the chunks. It goes around the caches, whose readers must not be failed by the end of ctx.
func (s *Store) salvage(ctx context.Context, p meta.Pack, chunks []meta.LiveChunk) ([]byte, error) {
	c, err := s.open(p)
	if err != nil {
		return nil, err
	}
	size, wanted := c.stripeSize(), map[int64]bool{}
	for _, chunk := range chunks {
		if err := c.checkHolds(chunk.Chunk); err != nil {
			return nil, err
		}
		for stripe := chunk.Offset / size; stripe*size < chunk.Offset+chunk.Length; stripe++ {
			wanted[stripe] = true
		}
	}
	content := make([]byte, int64(c.stripes)*size)
	var group errgroup.Group
	group.SetLimit(8)
	for stripe := range wanted {
		group.Go(func() error {
			data, err := s.readStripe(ctx, c, int(stripe))
			if copy(content[stripe*size:], data); errors.Is(err, ErrUnreadable) {
				return nil
			}
			return err
		})
	}
	return content, group.Wait()
}
