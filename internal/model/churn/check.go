package churn

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/stat/combin"
)

// check decodes the sets of k fragments that have changed. Once one has failed, it only watches for
// the loss of the whole pack.
func (r *run) check(ctx context.Context, changed func(set []int) bool) error {
	n := len(r.pack.stored)
	if r.Decodable {
		sets := slices.DeleteFunc(combin.Combinations(n, r.K), func(set []int) bool { return !changed(set) })
		failed, err := r.pack.undecodable(ctx, sets)
		if err != nil || len(failed) == 0 {
			return err
		}
		r.Decodable, r.FirstFailure = false, r.weakest(failed)
	}
	if r.LostAt > 0 {
		return nil
	}
	whole, err := r.pack.decodes(combin.Combinations(n, n)[0])
	if !whole {
		r.LostAt = len(r.Downloads)
	}
	return err
}

// undecodable returns the sets that do not give back the pack.
func (p *pack) undecodable(ctx context.Context, sets [][]int) ([][]int, error) {
	group, ctx := errgroup.WithContext(ctx)
	failed := make([][]int, len(sets))
	workers := runtime.GOMAXPROCS(0)
	for worker := range workers {
		group.Go(func() error {
			for i := worker; i < len(sets); i += workers {
				ok, err := p.decodes(sets[i])
				if err = cmp.Or(err, ctx.Err()); err != nil {
					return err
				}
				if !ok {
					failed[i] = sets[i]
				}
			}
			return nil
		})
	}
	err := group.Wait()
	return slices.DeleteFunc(failed, func(set []int) bool { return set == nil }), err
}

// weakest returns the set with the least max-flow.
func (r *run) weakest(sets [][]int) *Failure {
	least := &Failure{Repair: len(r.Downloads), MaxFlow: math.MaxInt}
	for _, set := range sets {
		if flow := min(int(r.history.MaxFlow(set)), r.Symbols); flow < least.MaxFlow {
			least.Fragments, least.MaxFlow = set, flow
		}
	}
	return least
}
