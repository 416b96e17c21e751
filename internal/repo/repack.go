package repo

import (
	"context"
	"errors"
	"slices"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// ErrPinned means that changes which are not committed need a pack to stay as it is.
var ErrPinned = errors.New("a file has just been given data of a pack that was to be repacked; try again")

// Repacked says what became of some packs.
type Repacked struct {
	// Made are the new packs. There are none if nothing was committed.
	Made []meta.Pack
	// Retired counts the old packs that are gone, and Deleted are their fragments that have left the peers.
	Retired int
	Deleted []meta.Fragment
	// Unreadable counts the needed chunks that could not be read. Their packs stay.
	Unreadable int
}

// Repack stores what files need of some packs in a new one, and then deletes the old ones. It may use
// the reserve of a full peer, and it fails rather than leave the data with fewer fragments than it had.
func (r *Repo) Repack(ctx context.Context, sources []meta.Pack) (Repacked, error) {
	if err := r.Claim(ctx, pool.ReserveForRemoval); err != nil {
		return Repacked{}, err
	}
	r.pool.Probe(ctx) // for the space that has been freed
	var ids []meta.ID
	for _, source := range sources {
		ids = append(ids, source.ID)
	}
	result, err := r.moveChunks(ctx, ids, true)
	if len(result.Made) == 0 {
		return result, err
	}
	for _, source := range sources {
		if _, err := r.index.Pack(source.ID); errors.Is(err, meta.ErrNotFound) {
			result.Retired++
			result.Deleted = append(result.Deleted, r.packs.DeleteRetired(ctx, source.Fragments)...)
		}
	}
	for _, f := range result.Deleted {
		r.pool.Peer(f.Peer).NoteFreed()
	}
	return result, err
}

// Rescue stores anew what can still be read of a pack that has lost a stripe. The pack stays. Only
// the damaged files then need it, so deleting or overwriting them makes the volume healthy again.
func (r *Repo) Rescue(ctx context.Context, id meta.ID) (Repacked, error) {
	if err := r.CheckWritable(); err != nil {
		return Repacked{}, err
	}
	return r.moveChunks(ctx, []meta.ID{id}, false)
}

// moveChunks commits a new pack with the needed chunks of some others. It fails with [ErrPinned] if
// uncommitted changes refer to one of those.
func (r *Repo) moveChunks(ctx context.Context, sources []meta.ID, retire bool) (result Repacked, err error) {
	commit := func(record *meta.Changes) error {
		pinned, release := r.packs.BlockPins(sources)
		defer release()
		if slices.ContainsFunc(sources, func(id meta.ID) bool { return pinned[id] }) {
			return ErrPinned
		}
		if retire {
			record.DeadPacks = sources
		}
		err := r.commit(ctx, record)
		if err == nil {
			result.Made = record.Packs
		}
		return err
	}
	result.Unreadable, err = r.packs.Repack(ctx, pack.Repacking{
		Sources: sources, Settings: r.writer.Settings(), DeletesSources: retire, NewChunkID: r.writer.newChunkID, Commit: commit,
	})
	return result, err
}
