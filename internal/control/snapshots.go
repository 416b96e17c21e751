package control

import (
	"context"
	"time"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/retention"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/repair"
)

// Snapshots is a list of them.
type Snapshots struct {
	Snapshots format.List[tree.Snapshot] `json:"snapshots"`
}

// The ops on snapshots.
var (
	ListSnapshots = NewOp("snapshot list", func(_ context.Context, o *Owner, _ struct{}, _ repair.Progress) (Snapshots, error) {
		return Snapshots{o.volume.Tree().Snapshots()}, nil
	})
	DeleteSnapshots = NewOp("snapshot delete", func(_ context.Context, o *Owner, some Snapshots, _ repair.Progress) (Snapshots, error) {
		deleted, err := o.volume.Tree().DeleteSnapshots(some.Snapshots)
		return Snapshots{deleted}, err
	})
	createSnapshot = NewOp("snapshot create", create)
	// A mount by the first release would pass over the tag. It knows no op of this name.
	createTaggedSnapshot = NewOp("snapshot create tagged", create)
)

func create(ctx context.Context, o *Owner, wanted tree.Snapshot, _ repair.Progress) (Created, error) {
	s, err := o.volume.Tree().CreateTaggedSnapshot(ctx, string(wanted.Name), wanted.Tag, wanted.Time)
	if err != nil {
		return Created{}, err
	}
	return Created{
		Name: s.Name, Time: s.Time, Number: s.Number, Tag: s.Tag, All: o.volume.Tree().Snapshots(), Shortfall: health.ShortfallOf(o.volume.Repo()),
	}, nil
}

// Created is a snapshot that was just made. It repeats the fields of [tree.Snapshot], since a
// mount by the first release replies with just those.
type Created struct {
	Name   format.Path
	Time   time.Time
	Number uint64
	Tag    string

	All       []tree.Snapshot
	Shortfall health.Shortfall
}

// Snapshot returns the one that was made.
func (c Created) Snapshot() tree.Snapshot {
	return tree.Snapshot{Name: c.Name, Time: c.Time, Number: c.Number, Tag: c.Tag}
}

func silently(string, int64, int64) {}

// CreateSnapshot makes a snapshot, with a name, a time and a tag, of all that was written to the volume.
func CreateSnapshot(ctx context.Context, t Target, s tree.Snapshot) (Created, error) {
	if _, err := Sync(ctx, t); err != nil {
		return Created{}, err
	}
	if s.Tag != "" {
		return createTaggedSnapshot.Run(ctx, t, s, silently)
	}
	return createSnapshot.Run(ctx, t, s, silently)
}

// Pruning says what became of the snapshots, or in a dry run would.
type Pruning struct {
	Kept    format.List[retention.Verdict] `json:"kept"`
	Deleted format.List[tree.Snapshot]     `json:"deleted"`
}

// Prune deletes the snapshots that no rule keeps. It judges them in this process, by its clock and time zone.
func Prune(ctx context.Context, t Target, r retention.Rules, dryRun bool) (p Pruning, err error) {
	all, err := ListSnapshots.Run(ctx, t, struct{}{}, silently)
	for _, verdict := range r.Apply(all.Snapshots, time.Now()) {
		if len(verdict.KeptAs) > 0 {
			p.Kept = append(p.Kept, verdict)
		} else {
			p.Deleted = append(p.Deleted, verdict.Snapshot)
		}
	}
	if err == nil && !dryRun && len(p.Deleted) > 0 {
		_, err = DeleteSnapshots.Run(ctx, t, Snapshots{p.Deleted}, silently)
	}
	return p, err
}
