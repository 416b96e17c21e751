package pack

import (
	"bytes"
	"context"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Repacking says how to store the bytes of some packs anew.
type Repacking struct {
	Sources  []meta.ID
	Settings meta.Settings
	// DeletesSources says that the sources are to be deleted next. The new pack may then use the peers'
	// reserve, and must get as many fragments as any source has, or all if one is in another code.
	// Otherwise it goes without the fragment of a full peer only if no source has more within reach.
	DeletesSources bool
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
	policy := w.policy.Load()
	policy.packSize += policy.packSize/4 + chunk.MaxSize // so that the end of a source makes no pack of its own
	sources := make([]*codedPack, len(r.Sources))
	var most int // fragments that a source has
	for i, id := range r.Sources {
		source, err := s.db.Pack(id)
		if err != nil {
			return 0, err
		}
		sources[i], err = s.open(source)
		if err != nil {
			return 0, err
		}
		if r.DeletesSources {
			most = max(most, policy.toReplace(source, countPlaced(source)))
		} else {
			most = max(most, policy.toReplace(source, len(s.readableFragments(ctx, sources[i]))))
		}
	}
	policy.enoughFragments = min(policy.enoughFragments, most)
	if r.DeletesSources {
		policy.minFragments, policy.room, policy.roomForPending = most, repackRoom, repackRoom
	}
	if err := w.Accepts(0); err != nil {
		return 0, err
	}
	var changes meta.Changes
	var saved []*Pending
	for _, c := range sources {
		live, err := s.db.LiveChunks(c.ID)
		if err != nil {
			return 0, err
		}
		chunks := make([]meta.Chunk, len(live))
		for i, chunk := range live {
			chunks[i] = chunk.Chunk
		}
		stripes, err := s.readChunks(ctx, c, chunks)
		if err != nil {
			return 0, err
		}
		for _, chunk := range live {
			stored, content, err := s.salvage(ctx, chunk.Chunk, c.bytesOf(chunk.Chunk, stripes))
			switch {
			case err != nil:
				unreadable++
			case isWhole(chunk):
				chunk.Pack = 0
				saved = append(saved, &Pending{data: stored, stored: chunk.Chunk, inStoredForm: true})
			default:
				saved = append(saved, s.trim(chunk, content, r.NewChunkID(), &changes))
			}
		}
	}
	if len(saved) == 0 {
		return unreadable, nil
	}
	return unreadable, w.storeAndCommit(saved, &changes, r.Commit)
}

// salvage returns the stored bytes of a chunk and its content. If what its stripes gave is not right, it tries
// the chunk's own columns, which may be whole in a stripe that is lost.
func (s *Store) salvage(ctx context.Context, chunk meta.Chunk, fromStripes []byte) (stored, content []byte, err error) {
	if content, err = s.unpack(chunk, bytes.Clone(fromStripes)); err == nil {
		return fromStripes, content, nil
	}
	if stored, err = s.storedFromColumns(ctx, chunk); err != nil {
		return nil, nil, err
	}
	content, err = s.unpack(chunk, bytes.Clone(stored))
	return stored, content, err
}

func repackRoom(peer *pool.Peer) int64 {
	room, _ := peer.RepackRoom()
	return room
}

func countPlaced(p meta.Pack) (count int) {
	for _, f := range p.Fragments {
		if f.Peer != 0 {
			count++
		}
	}
	return count
}

// isWhole reports whether a chunk is to be kept as it is: files need all of it, or the ranges that
// they need make no sense, so that trimming is not safe.
func isWhole(chunk meta.LiveChunk) bool {
	first, last := chunk.Needed[0], chunk.Needed[len(chunk.Needed)-1]
	return first.End-first.Start == chunk.Size || first.Start < 0 || last.End > chunk.Size
}

// trim returns a new chunk of the needed ranges of another.
func (s *Store) trim(chunk meta.LiveChunk, content []byte, id uint64, changes *meta.Changes) *Pending {
	var kept []byte
	for _, r := range chunk.Needed {
		changes.Slices = append(changes.Slices, meta.Slice{From: chunk.ID, Skip: r.Start, Length: r.End - r.Start, To: id, At: int64(len(kept))})
		kept = append(kept, content[r.Start:r.End]...)
	}
	hash := s.chunks.Hash(kept)
	stored := s.chunks.Seal(nil, s.chunks.Compress(kept), hash)
	return &Pending{data: stored, inStoredForm: true, stored: meta.Chunk{ID: id, Length: int64(len(stored)), Size: int64(len(kept)), Hash: hash}}
}

// storeAndCommit takes a new writer through its only commit. If that fails, nothing will ever record
// its packs, and gc may delete them once a later commit has overruled the failed one.
func (w *Writer) storeAndCommit(chunks []*Pending, changes *meta.Changes, commit func(*meta.Changes) error) error {
	needed := map[*Pending]bool{}
	for _, chunk := range chunks {
		w.Add(chunk)
		needed[chunk] = true
	}
	w.Cut()
	defer func() {
		for _, b := range w.cut {
			<-b.done
		}
		w.Committed()
	}()
	if err := w.Flush(needed, changes); err != nil {
		return err
	}
	return commit(changes)
}
