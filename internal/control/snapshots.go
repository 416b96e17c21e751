package control

import (
	"cmp"
	"context"
	"slices"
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
	// Measurable says that the owner can tell their sizes, as a mount by the first release cannot.
	Measurable bool `json:"-"`
}

// The ops on snapshots.
var (
	ListSnapshots = NewOp("snapshot list", func(_ context.Context, o *Owner, _ struct{}, _ repair.Progress) (Snapshots, error) {
		return Snapshots{Snapshots: o.volume.Tree().Snapshots(), Measurable: true}, nil
	})
	DeleteSnapshots = NewOp("snapshot delete", func(_ context.Context, o *Owner, some Snapshots, _ repair.Progress) (Snapshots, error) {
		deleted, err := o.volume.Tree().DeleteSnapshots(some.Snapshots)
		return Snapshots{Snapshots: deleted}, err
	})
	PinSnapshots = NewOp("snapshot pin", func(_ context.Context, o *Owner, p Pinning, _ repair.Progress) (Snapshots, error) {
		found, err := o.volume.Tree().PinSnapshots(p.Names, p.Pinned)
		return Snapshots{Snapshots: found}, err
	})
	createSnapshot = NewOp("snapshot create", create)
	// A mount by the first release would pass over the tag. It knows no op of this name.
	createTaggedSnapshot = NewOp("snapshot create tagged", create)
)

// Pinning asks to pin or unpin some snapshots.
type Pinning struct {
	Names  []format.Path
	Pinned bool
}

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

// Prune deletes the snapshots that no rule keeps. If tags are given, it passes over those with any other. It
// judges them in this process, by its clock and time zone.
func Prune(ctx context.Context, t Target, r retention.Rules, tags []string, dryRun bool) (p Pruning, err error) {
	s := NewSession(t)
	defer func() { err = cmp.Or(err, s.Close()) }()
	all, err := ListSnapshots.Call(ctx, s, struct{}{}, nil)
	for _, verdict := range r.Apply(all.Snapshots, time.Now()) {
		switch {
		case len(tags) > 0 && !slices.Contains(tags, verdict.Tag):
		case len(verdict.KeptAs) > 0:
			p.Kept = append(p.Kept, verdict)
		default:
			p.Deleted = append(p.Deleted, verdict.Snapshot)
		}
	}
	if err == nil && !dryRun && len(p.Deleted) > 0 {
		_, err = DeleteSnapshots.Call(ctx, s, Snapshots{Snapshots: p.Deleted}, nil)
	}
	return p, err
}
