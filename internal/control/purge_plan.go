package control

import (
	"cmp"
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/repair"
)

// PurgePlan is what a purge would remove and leave, and what that would cost.
type PurgePlan struct {
	Paths format.List[PurgePath] `json:"paths"`
	// Copies are other paths with the same file or some of its content. Lookalikes are named like a temporary file that rsync has left of
	// one of Paths. More says that a list was cut.
	Copies     format.List[KeptPath] `json:"copies"`
	Lookalikes format.List[KeptPath] `json:"lookalikes"`
	More       bool                  `json:"more_kept"`

	PacksToDelete int `json:"packs_to_delete"`
	PacksToRepack int `json:"packs_to_repack"`
	// BytesToRepack is what files need of those, before coding.
	BytesToRepack int64      `json:"bytes_to_repack"`
	OutOfReach    OutOfReach `json:"-"`
}

// PurgePath says where a path is, and what all its versions hold.
type PurgePath struct {
	Path      format.Path              `json:"path"`
	Current   bool                     `json:"current"`
	Snapshots format.List[format.Path] `json:"snapshots"`
	// UndoStates counts the hidden snapshots that have it.
	UndoStates int `json:"undo_states"`
	// TemporaryNames are the paths that it had before it got this one, and that go with it.
	TemporaryNames format.List[format.Path] `json:"temporary_names"`
	Files          int64                    `json:"files"`
	Bytes          int64                    `json:"bytes"`
}

// Found reports whether the path is anywhere.
func (p PurgePath) Found() bool { return p.Current || len(p.Snapshots)+p.UndoStates > 0 }

// KeptPath is a path that a purge leaves. If the current tree lacks it, Snapshot is the newest that has it, or "" for a hidden one.
type KeptPath struct {
	Path     format.Path `json:"path"`
	Current  bool        `json:"current"`
	Snapshot format.Path `json:"snapshot"`
}

// PlanPurge changes nothing but that it commits what is pending. It fails if the purge would, which on a read-only volume
// only counts unless it is for a dry run.
var PlanPurge = NewOp("purge plan", func(ctx context.Context, o *Owner, r PurgeRequest, progress repair.Progress) (plan PurgePlan, _ error) {
	for _, p := range r.Paths {
		if err := tree.CheckPurgePath(p); err != nil {
			return plan, err
		}
	}
	if err := o.volume.Repo().CheckWritable(); err != nil && !r.Options.DryRun {
		return plan, err
	}
	reach, err := o.keeper.Purge(ctx, repair.Options{DryRun: true}, nil)
	if err != nil {
		return plan, err
	}
	if err := o.sync(ctx); err != nil {
		return plan, err
	}
	progress("search", 0, -1)
	survey, err := o.volume.Repo().SurveyPurge(ctx, r.Paths)
	if err != nil {
		return plan, err
	}
	names := snapshotNames{}
	for _, s := range o.volume.Tree().Snapshots() {
		names[s.Number] = s.Name
	}
	plan = PurgePlan{
		Copies: names.kept(survey.Copies), Lookalikes: names.kept(survey.Lookalikes), More: survey.More,
		PacksToDelete: survey.PacksToDelete, PacksToRepack: survey.PacksToRepack, BytesToRepack: survey.BytesToRepack,
		OutOfReach: outOfReach(reach, len(o.volume.Tree().Nameless())),
	}
	for i, found := range survey.Paths {
		plan.Paths = append(plan.Paths, names.describe(r.Paths[i], found))
	}
	return plan, nil
})

// snapshotNames has those of the snapshots that are not hidden, by number.
type snapshotNames map[uint64]format.Path

func (names snapshotNames) kept(paths []repo.PastPath) (kept []KeptPath) {
	for _, p := range paths {
		kept = append(kept, KeptPath{Path: format.Path(p.Path), Current: p.Snapshot == 0, Snapshot: names[p.Snapshot]})
	}
	slices.SortFunc(kept, func(a, b KeptPath) int { return cmp.Compare(a.Path, b.Path) })
	return kept
}

func (names snapshotNames) describe(name string, found repo.PathSurvey) PurgePath {
	p := PurgePath{Path: format.Path(name), Current: found.Current, Files: found.Files, Bytes: found.Bytes}
	for _, number := range found.Snapshots {
		if snapshot, shown := names[number]; shown {
			p.Snapshots = append(p.Snapshots, snapshot)
		} else {
			p.UndoStates++
		}
	}
	for _, earlier := range found.Earlier {
		p.TemporaryNames = append(p.TemporaryNames, format.Path(earlier))
	}
	return p
}
