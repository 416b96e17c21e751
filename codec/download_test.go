package codec

import (
	"fmt"
	"testing"
)

func TestFirstRepairReadsOneRowFromEachOfK(t *testing.T) {
	for _, tc := range []struct{ n, k int }{{2, 1}, {3, 2}, {5, 3}, {6, 4}, {10, 7}, {14, 7}, {16, 3}, {16, 15}} {
		layout := freshLayout(t, tc.n, tc.k)
		for lost := range tc.n {
			plan, _, err := layout.PlanRepair([]int{lost}, layout.code.fragmentsExcept([]int{lost}), 0)
			must(t, err)
			if reads := plan.Reads(); len(reads) != tc.k || len(loadOf(reads)) != tc.k {
				t.Errorf("%v: the repair of fragment %d reads %v", tc, lost, reads)
			}
		}
	}
}

func TestMeanDownload(t *testing.T) {
	const repairs = 200
	for _, tc := range []struct {
		n, k, seeds int
		limit       float64
	}{
		{6, 4, 20, 0.41},
		{10, 5, 5, 0.31},
		{14, 7, 1, 0.226},
	} {
		if tooLarge(tc.n) {
			continue
		}
		t.Run(fmt.Sprintf("%d,%d", tc.n, tc.k), func(t *testing.T) {
			t.Parallel()
			for seed := range rounds(tc.seeds) {
				p := newTestPack(t, tc.n, tc.k, 8)
				random := seeded(seed)
				rows := 0
				for range repairs {
					order := random.Perm(tc.n)
					rows += len(p.repair(order[:1], order[1:], 0))
				}
				mean := float64(rows) / float64(repairs*p.code.Symbols())
				t.Logf("seed %d: %.4f of the pack", seed, mean)
				if mean > tc.limit {
					t.Errorf("seed %d: the mean is over %v", seed, tc.limit)
				}
				must(t, p.decodeEverySet())
			}
		})
	}
}
