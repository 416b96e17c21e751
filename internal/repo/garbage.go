package repo

import (
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Garbage is objects on the peers that nothing needs, each with its warrant: the reason for which it
// may be deleted. The objects are private, so that no other package can give a warrant.
type Garbage struct {
	objects []journal.Deletion
	// KeptForDamage says that some objects were left out, since they may hold what a damaged pack has lost.
	KeptForDamage bool
	// Problems are why some peers could not be searched.
	Problems []error
}

// Search says how hard [Repo.FindGarbage] looks on a large volume. A small one is listed whole.
type Search int

// The searches. Each includes those before it.
const (
	// Noted finds what the index has noted as garbage.
	Noted Search = iota
	// Suspected also lists the directories in which an earlier listing has seen something that the index does not have.
	Suspected
	// Everywhere lists all directories.
	Everywhere
)

// FindGarbage returns the fragments that nothing needs. dead are the packs that the caller has just
// passed to [Repo.Retire]. In a dry run it has not done so, and they are treated as if it had.
//
// The index has the names of the fragments of a retired pack. So on a large volume it lists only the directories of
// other garbage, one at a time. In the background it lists no peer unless the index has noted some garbage: no other
// may be deleted there.
func (r *Repo) FindGarbage(ctx context.Context, dead []meta.ID, search Search, dryRun bool) (Garbage, error) {
	f := &garbageFinder{Repo: r, dryRun: dryRun, isDead: map[meta.ID]bool{}, noted: map[meta.ID]meta.Disposable{}}
	for _, id := range dead {
		f.isDead[id] = true
	}
	disposables, err := r.index.Disposables()
	if err != nil {
		return Garbage{}, err
	}
	members, inReach := r.pool.Members(), false
	for _, d := range disposables {
		switch peer := r.pool.Peer(d.Peer); {
		case d.Pack == 0 || r.packs.Uncommitted(d.Pack):
		case !slices.Contains(members, peer):
			f.noted[d.ID], f.absent = d, append(f.absent, d.ID)
		default:
			f.noted[d.ID], inReach = d, inReach || peer.Online()
		}
	}
	small, err := r.packs.IsSmall()
	switch {
	case err != nil || pool.IsBackground(ctx) && !inReach:
	case small:
		err = f.searchSmall(ctx)
	default:
		err = f.searchLarge(ctx, search)
	}
	if err != nil {
		return Garbage{}, err
	}
	if err := r.index.ForgetDisposables(f.absent); err != nil {
		f.found.Problems = append(f.found.Problems, err)
	}
	return f.found, nil
}

// FindLogGarbage returns what the peers hold of the commit log and no longer need.
func (r *Repo) FindLogGarbage(ctx context.Context) (g Garbage) {
	var err error
	g.objects, err = r.journal.Garbage(ctx)
	if err != nil {
		g.Problems = []error{err}
	}
	return g
}

// DeleteOptions say how much of some garbage to delete.
type DeleteOptions struct {
	// UnknownToo also deletes the objects of which the index knows nothing. Only a collection that the
	// user has asked for may set it.
	UnknownToo bool
	// DryRun only counts.
	DryRun bool
}

// Deleted says what has left the peers, and why the rest has not.
type Deleted struct {
	Objects, Bytes int64
	Problems       []error
}

// DeleteGarbage deletes objects from the peers. The record of a failed commit may still name some of them, so
// it first makes sure that no such record can ever take effect, which may take a commit.
//
// It deletes nothing during a [Conflict].
func (r *Repo) DeleteGarbage(ctx context.Context, g Garbage, options DeleteOptions) (deleted Deleted, err error) {
	objects := slices.DeleteFunc(slices.Clone(g.objects), func(d journal.Deletion) bool {
		return d.Warrant == journal.Unknown && !options.UnknownToo
	})
	results := make([]error, len(objects))
	if len(objects) > 0 && !options.DryRun {
		if err := r.CheckWritable(); err != nil {
			return deleted, err
		}
		if err := r.journal.Confirm(ctx); err != nil {
			return deleted, err
		}
		results, err = r.journal.Delete(ctx, objects)
		if err != nil {
			return deleted, err
		}
	}
	freed := map[*pool.Peer]bool{}
	var gone []meta.ID
	for i, d := range objects {
		if results[i] != nil {
			deleted.Problems = append(deleted.Problems, results[i])
			continue
		}
		deleted.Objects++
		deleted.Bytes += d.Size
		freed[d.Peer] = true
		if d.Note != 0 {
			gone = append(gone, d.Note)
		}
	}
	if !options.DryRun {
		for peer := range freed {
			peer.NoteFreed()
		}
		if err := r.index.ForgetDisposables(gone); err != nil {
			deleted.Problems = append(deleted.Problems, err)
		}
	}
	return deleted, ctx.Err()
}
