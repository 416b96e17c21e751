package repair

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// survey returns the packs that need work. Repairs are those with a fragment to regenerate or move,
// the closest to loss first. Checks are only to be verified, the longest unverified first: the
// index keeps those times, so a pass goes on where the last one ended, also after a restart. Packs
// that may well stay due come last, so that they hold up no others.
func (p *pass) survey(inv *pack.Inventory) (repairs, checks []packTask, err error) {
	var toRepair, toCheck []rankedTask
	work := func(ctx context.Context, current meta.Pack) error { return p.repairPack(ctx, inv, current) }
	for current, err := range p.repo.Index().Packs() {
		if err != nil {
			return nil, nil, err
		}
		var repairing, verifying int64
		for _, f := range current.Fragments {
			if p.needsPlace(inv, f) && (p.options.DryRun || p.mayPlace(current, f)) || p.needsMove(inv, f) {
				repairing += 2 * max(f.Size, 1+current.Size/int64(current.Settings.K))
			}
		}
		oldest := int64(math.MaxInt64)
		for _, slot := range p.dueSlots(inv, current) {
			verifying += current.Fragments[slot].Size
			oldest = min(oldest, health.LastKnownGood(current.Fragments[slot]))
		}
		t, margin := packTask{id: current.ID, traffic: repairing + verifying, work: work}, len(inv.Good(current))-current.Settings.K
		switch {
		case repairing > 0:
			toRepair = append(toRepair, rankedTask{t, int64(margin)})
		case verifying == 0:
		case margin < 0 || p.results.retry[current.ID]:
			toCheck = append(toCheck, rankedTask{t, math.MaxInt64})
		default:
			toCheck = append(toCheck, rankedTask{t, oldest})
		}
	}
	return byRank(toRepair), byRank(toCheck), nil
}

type rankedTask struct {
	packTask
	rank int64
}

func byRank(ranked []rankedTask) []packTask {
	slices.SortStableFunc(ranked, func(a, b rankedTask) int { return cmp.Compare(a.rank, b.rank) })
	tasks := make([]packTask, len(ranked))
	for i, r := range ranked {
		tasks[i] = r.packTask
	}
	return tasks
}
