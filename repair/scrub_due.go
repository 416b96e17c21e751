package repair

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// The index has the fragments of each peer in the order in which they were last known to be good, and verifying one
// moves it to the end. So the front of that order is the background scrub's cursor: a pass reads only what is
// due, and goes on where the last one ended, also after a restart.

// duePage is how many due fragments are read from the index at a time.
const duePage = 64

// verifyDue verifies the packs that are due by their age, the oldest first, and then some that are in doubt. It does the
// first few in any case, and more until the time limit is over. That lasts at least as long as the pass took to get
// here, so that slow repairs or listings do not take all the time.
func (p *pass) verifyDue(ctx context.Context, inv *pack.Inventory, stage string, doubted []packTask) (failure error) {
	end, begun := time.Now().Add(max(p.timeLimit, time.Since(p.began))), false
	run := func(tasks []packTask) (goOn bool) {
		for few := range slices.Chunk(tasks, parallelPacks) {
			if p.cutShort = p.cutShort || begun && time.Now().After(end); p.cutShort || ctx.Err() != nil {
				return false
			}
			begun, failure = true, cmp.Or(failure, p.run(ctx, stage, few))
		}
		return ctx.Err() == nil
	}
	var lost []need
	for ids, err := range p.dueByAge(inv) {
		if err != nil {
			return err
		}
		var needs []need
		for current, err := range p.packsNamed(ids) {
			if err != nil {
				return err
			}
			switch n := p.needOf(inv, current); {
			case n.traffic == 0 || n.repair || p.results.retry[n.id]: // the survey has found those
			case n.rank != last:
				needs = append(needs, n)
			case len(lost) < duePage: // later passes take the others
				lost = append(lost, n)
			}
		}
		if !run(p.tasksFor(inv, needs)) {
			return cmp.Or(failure, ctx.Err())
		}
	}
	run(slices.Concat(p.tasksFor(inv, lost), doubted))
	return cmp.Or(failure, ctx.Err())
}

// dueByAge yields the packs with a fragment that may be due, a page at a time. Those with a time in the future come first.
func (p *pass) dueByAge(inv *pack.Inventory) iter.Seq2[[]meta.ID, error] {
	return func(yield func([]meta.ID, error) bool) {
		if !p.byAge {
			return
		}
		for _, span := range []struct{ from, until int64 }{{health.LatestCredible() + 1, math.MaxInt64}, {math.MinInt64, p.dueUntil}} {
			for after := (meta.Age{LastGood: span.from}); ; {
				page, err := p.nextDue(inv, after, span.until)
				if err == nil && len(page) == 0 {
					break
				}
				ids := make([]meta.ID, len(page))
				for i, age := range page {
					ids[i], after = age.Pack, age
				}
				if !yield(ids, err) || err != nil {
					return
				}
			}
		}
	}
}

// nextDue merges the orders of the peers that can be verified.
func (p *pass) nextDue(inv *pack.Inventory, after meta.Age, until int64) (page []meta.Age, _ error) {
	for _, peer := range p.repo.Peers().Members() {
		if !inv.Listed(peer.ID) {
			continue
		}
		oldest := p.repo.Index().OldestOn
		if p.sampled[peer.ID] && until == p.dueUntil {
			oldest = p.repo.Index().UnauditedOn
		}
		ages, err := oldest(peer.ID, after, until, duePage)
		if err != nil {
			return nil, err
		}
		page = append(page, ages...)
	}
	slices.SortFunc(page, func(a, b meta.Age) int {
		return cmp.Or(cmp.Compare(a.LastGood, b.LastGood), cmp.Compare(a.Pack, b.Pack))
	})
	page = slices.Compact(page)
	return page[:min(len(page), duePage)], nil
}
