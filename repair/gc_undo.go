package repair

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/rcfs/rcfs/meta"
)

// A writer waits this long for a scrub or the like to end, before it gets its error.
const reclaimPatience = 30 * time.Second

// dropUndo deletes all undo states if their space is wanted, and otherwise those that have expired.
func (p *pass) dropUndo(ctx context.Context, all bool) {
	if !all {
		if !p.options.DryRun {
			p.problem(ctx, p.pending.ExpireUndo())
		}
		return
	}
	dropped, _ := p.pending.UndoStates()
	if !p.options.DryRun {
		var err error
		dropped, err = p.pending.GiveWay()
		p.problem(ctx, err)
	}
	for _, s := range dropped {
		p.freed.UndoDropped = append(p.freed.UndoDropped, s.Name)
	}
}

// onlyUndoNeeds reports whether nothing but undo states needs a pack. In doubt something else does.
func (p *pass) onlyUndoNeeds(current meta.Pack) bool {
	snapshots, snapshotsErr := p.repo.Files().Snapshots()
	labels, labelsErr := p.repo.Files().Labels()
	if snapshotsErr != nil || labelsErr != nil {
		return false
	}
	labels = slices.DeleteFunc(labels, func(l meta.Label) bool { return l.UndoUntil == 0 })
	snapshots = slices.DeleteFunc(snapshots, func(s meta.Snapshot) bool {
		return slices.ContainsFunc(labels, func(l meta.Label) bool { return l.Snapshot == s.Number })
	})
	for use, err := range p.repo.Index().UsesIn(current.ID, meta.Range{End: current.Size}) {
		if err != nil || use.Died == 0 || slices.ContainsFunc(snapshots, func(s meta.Snapshot) bool { return use.Born <= s.Number && s.Number < use.Died }) {
			return false
		}
	}
	return true
}

// undoIsDue reports whether a collection would drop any undo state.
func (k *Keeper) undoIsDue(shortOfSpace bool) bool {
	states, _ := k.pending.UndoStates()
	return shortOfSpace && len(states) > 0 || k.pending.HasExpiredUndo()
}

// reclaim frees the space of the undo states, for a writer that waits for it.
func (k *Keeper) reclaim(ctx context.Context) error {
	waiting, cancel := context.WithTimeout(ctx, reclaimPatience)
	defer cancel()
	end, err := k.turns.Take(waiting)
	if err != nil {
		return err
	}
	defer end()
	if err := cmp.Or(k.checkEnoughOnline(), k.repo.Log().Quorum(), k.repo.Log().MayActAlone(ctx, 0)); err != nil {
		return err
	}
	p := k.newPass(Options{}, nil)
	err = p.collect(ctx, false, true)
	p.logUndoDropped()
	return err
}

func (p *pass) logUndoDropped() {
	if len(p.freed.UndoDropped) > 0 {
		slog.Warn("the peers are short of space, so the undo states were dropped", "states", len(p.freed.UndoDropped))
	}
}
