package repair

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// need is the work that one pack needs. It is small, since a scrub may hold one for every pack.
type need struct {
	id      meta.ID
	traffic int64 // 0 if there is no work
	// rank is the order among repairs, or among the others.
	rank   int64
	repair bool
}

// last is the rank of the packs that may well stay due, so that they hold up no others.
const last = math.MaxInt64

// survey returns the packs that need work. Repairs are those with a fragment to regenerate or move,
// the closest to loss first. Checks are only to be verified, the longest unverified first. Unless the pass verifies
// everything, checks are only those that an earlier pass has left in doubt: see [pass.verifyDue] for the others.
func (p *pass) survey(ctx context.Context, inv *pack.Inventory) (repairs, checks []packTask, err error) {
	sources := []iter.Seq2[meta.Pack, error]{p.repo.Index().Packs()}
	if !p.everything {
		if sources, err = p.troubled(ctx, inv); err != nil {
			return nil, nil, err
		}
	}
	var toRepair, toCheck []need
	for _, source := range sources {
		for current, err := range source {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return nil, nil, err
			}
			switch n := p.needOf(inv, current); {
			case n.repair:
				toRepair = append(toRepair, n)
			case n.traffic > 0 && (p.everything || p.results.retry[n.id]):
				toCheck = append(toCheck, n)
			}
		}
	}
	return p.tasksFor(inv, toRepair), p.tasksFor(inv, toCheck), nil
}

// troubled returns some runs of packs, which have among them all that can be repaired or are in doubt. It leaves out
// the packs of a lost peer as long as no other can take their fragments.
func (p *pass) troubled(ctx context.Context, inv *pack.Inventory) (sources []iter.Seq2[meta.Pack, error], _ error) {
	cohorts, err := p.repo.Index().Cohorts(ctx)
	peers, damaged := map[meta.ID]bool{}, false
	for _, c := range cohorts {
		for _, f := range c.Model.Fragments {
			switch {
			case !p.needsWork(inv, c.Model, f):
			case c.Damaged():
				damaged = true
			default:
				peers[f.Peer] = true
			}
		}
	}
	for peer := range peers {
		sources = append(sources, p.repo.Index().PacksOn(peer))
	}
	if damaged {
		sources = append(sources, p.repo.Index().DamagedPacks(0))
	}
	return append(sources, p.packsNamed(slices.AppendSeq(inv.Special(), maps.Keys(p.results.retry)))), err
}

// packsNamed yields those of some packs that still exist.
func (p *pass) packsNamed(ids []meta.ID) iter.Seq2[meta.Pack, error] {
	return func(yield func(meta.Pack, error) bool) {
		for _, id := range ids {
			if current, err := p.repo.Index().Pack(id); !errors.Is(err, meta.ErrNotFound) && !yield(current, err) {
				return
			}
		}
	}
}

// needsWork reports whether a fragment is to be regenerated or moved.
func (p *pass) needsWork(inv *pack.Inventory, current meta.Pack, f meta.Fragment) bool {
	return p.needsPlace(inv, f) && (p.options.DryRun || p.mayPlace(current, f)) || p.needsMove(inv, f)
}

func (p *pass) needOf(inv *pack.Inventory, current meta.Pack) need {
	n := need{id: current.ID, rank: last}
	for _, f := range current.Fragments {
		if p.needsWork(inv, current, f) {
			n.traffic, n.repair = n.traffic+2*max(f.Size, 1+current.Size/int64(current.Settings.K)), true
		}
	}
	for _, slot := range p.dueSlots(inv, current) {
		n.traffic += current.Fragments[slot].Size
		n.rank = min(n.rank, health.LastKnownGood(current.Fragments[slot]))
	}
	if margin := len(inv.Good(current)) - current.Settings.K; n.repair {
		n.rank = int64(margin)
	} else if margin < 0 || p.results.retry[current.ID] {
		n.rank = last
	}
	return n
}

// tasksFor returns a task for each pack of some needs, by rank. It changes needs.
func (p *pass) tasksFor(inv *pack.Inventory, needs []need) []packTask {
	slices.SortFunc(needs, func(a, b need) int { return cmp.Compare(a.id, b.id) })
	needs = slices.CompactFunc(needs, func(a, b need) bool { return a.id == b.id })
	slices.SortFunc(needs, func(a, b need) int { return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.id, b.id)) })
	work := func(ctx context.Context, current meta.Pack) error { return p.repairPack(ctx, inv, current) }
	tasks := make([]packTask, len(needs))
	for i, n := range needs {
		tasks[i] = packTask{id: n.id, traffic: n.traffic, work: work}
	}
	return tasks
}
