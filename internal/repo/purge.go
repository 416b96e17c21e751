package repo

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
)

// PurgeIndex returns the queries of a purge.
func (r *Repo) PurgeIndex() PurgeIndex { return r.index }

// PurgeIndex is the part of [meta.DB] that says what a purge has to remove.
type PurgeIndex interface {
	Whereabouts(ctx context.Context, path string) (meta.Whereabouts, error)
	WastefulPacks(ctx context.Context) ([]meta.Usage, error)
}

// PurgeSnapshots commits the removal of some names from snapshots, and of all files that have no name there.
func (r *Repo) PurgeSnapshots(names []meta.PurgedName) error {
	return r.commit(r.Context(), &meta.Changes{Purge: &meta.Purge{Names: names}})
}

// CheckpointAnew stores the whole index on the peers, so that all earlier records and checkpoints become garbage.
func (r *Repo) CheckpointAnew(ctx context.Context) error {
	if err := r.CheckWritable(); err != nil {
		return err
	}
	return r.journal.CheckpointAnew(ctx)
}

// Leftovers is what a fresh listing of all peers shows.
type Leftovers struct {
	// Unlisted are the members that could not be listed whole.
	Unlisted []*pool.Peer
	// Holders have a fragment of a pack that the index does not have, or some of the log from before the checkpoint.
	Holders []*pool.Peer
}

// FindLeftovers says whether the deletions so far have been complete. It passes over old generations of a pack
// that the index has, since they hold the same bytes as that pack.
func (r *Repo) FindLeftovers(ctx context.Context) (found Leftovers, _ error) {
	members := r.pool.Members()
	unlisted, holds := map[meta.ID]bool{}, map[meta.ID]bool{}
	for _, dir := range pool.PackDirs {
		inv, objects, err := r.packs.Objects(ctx, []string{dir})
		if err != nil {
			return found, err
		}
		for _, peer := range members {
			unlisted[peer.ID] = unlisted[peer.ID] || !inv.Listed(peer.ID)
		}
		known := map[meta.ID]bool{}
		for _, o := range objects {
			// The uploads come before the index, as in [garbageFinder.searchDirs].
			if known[o.Pack] || r.packs.Uncommitted(o.Pack) {
				continue
			}
			_, err := r.index.Pack(o.Pack)
			if err != nil && !errors.Is(err, meta.ErrNotFound) {
				return found, err
			}
			known[o.Pack], holds[o.Peer] = err == nil, holds[o.Peer] || err != nil
		}
	}
	for _, peer := range members {
		past, err := false, error(nil)
		if peer.Online() {
			past, err = r.journal.HoldsPast(ctx, peer)
		}
		if err != nil || unlisted[peer.ID] || !peer.Online() {
			found.Unlisted = append(found.Unlisted, peer)
		} else if past || holds[peer.ID] {
			found.Holders = append(found.Holders, peer)
		}
	}
	return found, ctx.Err()
}

// PurgeState leaves nothing of any deleted row in the state directory. That includes the mount's log, which may name files.
func (r *Repo) PurgeState(ctx context.Context) error {
	index, log := statedir.IndexFile.In(r.Dir()), statedir.LogFile.In(r.Dir())
	// The first two are what a crash leaves of putting the index back after a restore.
	old := []string{index + ".tmp", index + "-sums.tmp", index + "-shm", log + ".old"}
	for _, suffix := range databaseSuffixes {
		old = append(old, index+replacedSuffix+suffix, index+draftSuffix+suffix)
	}
	return r.index.Compact(ctx, func() error {
		errs := []error{os.Truncate(log, 0)} // a mount has it open, and appends
		for _, path := range old {
			errs = append(errs, os.Remove(path))
		}
		return errors.Join(slices.DeleteFunc(errs, func(err error) bool { return errors.Is(err, fs.ErrNotExist) })...)
	})
}
