package control

import (
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/repair"
)

// PurgeRequest has paths that start with a slash, at the volume's root.
type PurgeRequest struct {
	Paths   []string
	Options repair.Options
}

// OutOfReach is where a purge leaves, or would leave, what it is to remove. Peers are given by their addresses.
type OutOfReach struct {
	AwayPeers      format.List[string] `json:"away_peers"`
	LeavingPeers   format.List[string] `json:"leaving_peers"`
	VersionedPeers format.List[string] `json:"versioned_peers"`
	// OpenFiles counts the files without a name that are in use. Nothing says what their names were, or will be.
	OpenFiles int `json:"open_deleted_files"`
}

func outOfReach(p repair.Purged, openFiles int) OutOfReach {
	return OutOfReach{AwayPeers: p.Away, LeavingPeers: p.Leaving, VersionedPeers: p.Versioned, OpenFiles: openFiles}
}

// Purged is what a purge has done.
type Purged struct {
	PacksRetired   int   `json:"packs_retired"`
	PacksRepacked  int   `json:"packs_repacked"`
	RepackedBytes  int64 `json:"repacked_bytes"`
	ObjectsDeleted int64 `json:"objects_deleted"`

	OutOfReach OutOfReach `json:"-"`
	// PacksLeft still hold bytes that no file needs, and DeferredBy may say why.
	PacksLeft  int             `json:"packs_left"`
	DeferredBy repair.Deferral `json:"-"`
	// UncleanedPeers are online, and still hold an object that should have gone.
	UncleanedPeers format.List[string] `json:"uncleaned_peers"`
	// WrittenAgain are the paths that something has made anew meanwhile.
	WrittenAgain format.List[format.Path] `json:"written_again"`
	Problems     format.List[string]      `json:"problems"`
}

// Complete reports whether the purge has reached everything, and left nothing.
func (p Purged) Complete() bool {
	r := p.OutOfReach
	return len(r.AwayPeers)+len(r.LeavingPeers)+len(r.VersionedPeers)+r.OpenFiles+
		p.PacksLeft+len(p.UncleanedPeers)+len(p.WrittenAgain)+len(p.Problems) == 0
}

// Purge removes some paths from the tree and all snapshots, and then all that no file needs from the peers and the state
// directory. It keeps no state, since that second step does not depend on the first.
var Purge = NewOp("purge", func(ctx context.Context, o *Owner, r PurgeRequest, progress repair.Progress) (Purged, error) {
	options := o.Complete(r.Options)
	if _, err := o.keeper.Purge(ctx, repair.Options{DryRun: true}, nil); err != nil {
		return Purged{}, err
	}
	progress("remove", 0, -1)
	if err := o.volume.Tree().Purge(ctx, r.Paths); err != nil {
		return Purged{}, err
	}
	open := o.volume.Tree().Nameless()
	done, err := o.keeper.Purge(ctx, options, progress)
	if err != nil {
		return Purged{}, err
	}
	p := Purged{
		PacksRetired: done.PacksRetired, PacksRepacked: done.PacksRepacked, RepackedBytes: done.RepackedBytes, ObjectsDeleted: done.ObjectsDeleted,
		OutOfReach: outOfReach(done, len(open)), PacksLeft: done.PacksLeft, DeferredBy: done.DeferredBy, UncleanedPeers: done.Uncleaned,
	}
	for _, problem := range done.Errors {
		if text := o.describe(problem); !slices.Contains(p.Problems, text) {
			p.Problems = append(p.Problems, text)
		}
	}
	for _, path := range r.Paths {
		found, err := o.volume.Repo().PurgeIndex().Whereabouts(ctx, path)
		if err != nil {
			return Purged{}, err
		}
		if _, err := o.volume.Tree().Walk(format.Path(path)); err == nil || found.Current || len(found.Snapshots) > 0 {
			p.WrittenAgain = append(p.WrittenAgain, format.Path(path))
		}
	}
	return p, nil
})
