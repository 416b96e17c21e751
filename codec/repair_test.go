package codec

import (
	"errors"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestRepairKeepsToMaxHelpers(t *testing.T) {
	const n, k = 8, 4
	p := newTestPack(t, n, k, 8)
	random := seeded(4)
	for round := range 100 {
		lost, helpers := randomLoss(random, n, k)
		limit := k + round%3
		if used := len(loadOf(p.repair(lost, helpers, limit))); used > limit {
			t.Fatalf("repair %d read from %d helpers, over the limit of %d", round, used, limit)
		}
		must(t, p.decodeEverySet())
	}
}

func TestRepairReadsDamagedFragmentsOnlyAtNeed(t *testing.T) {
	const n, k = 6, 4
	p := newTestPack(t, n, k, 8)
	random := seeded(5)
	for round := range 200 {
		order := random.Perm(n)
		count := 1 + random.IntN(n)
		allowed := order
		if n-count >= k {
			allowed = order[count:]
		}
		checkReads(t, p.code, p.repair(order[:count], order, round%2*k), allowed)
		must(t, p.decodeEverySet())
	}
}

func TestRepairOfEveryFragmentRestoresTheInitialLayout(t *testing.T) {
	p := newTestPack(t, 6, 4, 8)
	want := coefficientsOf(p.layout)
	p.repair([]int{1, 2}, upTo(6), 0)
	p.repair(upTo(6), upTo(6), 0)
	if diff := cmp.Diff(want, coefficientsOf(p.layout)); diff != "" {
		t.Error(diff)
	}
}

func TestRepairDependsOnlyOnItsInputs(t *testing.T) {
	layout := freshLayout(t, 8, 4)
	before := coefficientsOf(layout)
	plan, next, err := layout.PlanRepair([]int{1, 5}, []int{0, 2, 3, 4, 6}, 0)
	must(t, err)
	if diff := cmp.Diff(before, coefficientsOf(layout)); diff != "" {
		t.Errorf("the old layout changed:\n%s", diff)
	}

	// The same request, with explicit coefficients, a spare, and the lists in another order.
	spare := layout.Coefficients(1)
	twin, err := layout.code.Layout(append(before, spare))
	must(t, err)
	twinPlan, twinNext, err := twin.PlanRepair([]int{5, 1}, []int{8, 6, 4, 3, 2, 0, 0}, 0)
	must(t, err)
	if !slices.Equal(plan.Reads(), twinPlan.Reads()) {
		t.Errorf("reads differ: %v and %v", plan.Reads(), twinPlan.Reads())
	}
	if diff := cmp.Diff(append(coefficientsOf(next), spare), coefficientsOf(twinNext)); diff != "" {
		t.Errorf("layouts differ:\n%s", diff)
	}
}

func TestRepairRefusesBadRequests(t *testing.T) {
	fresh := freshLayout(t, 6, 4)
	layout, err := fresh.code.Layout(append(make([][]byte, 6), fresh.Coefficients(0)))
	must(t, err)
	for name, tc := range map[string]struct {
		lost, helpers []int
		maxHelpers    int
		undecodable   bool
	}{
		"nothing lost":          {nil, upTo(6), 0, false},
		"negative lost":         {[]int{-1}, upTo(6), 0, false},
		"spare lost":            {[]int{6}, upTo(6), 0, false},
		"lost twice":            {[]int{1, 1}, upTo(6), 0, false},
		"unknown helper":        {[]int{0}, []int{1, 2, 3, 4, 7}, 0, false},
		"limit below k":         {[]int{0}, upTo(6), 3, false},
		"no helpers":            {[]int{0}, nil, 0, true},
		"k-1 helpers":           {[]int{0}, []int{1, 2, 3}, 0, true},
		"a helper named twice":  {[]int{0}, []int{1, 2, 3, 3}, 0, true},
		"a spare as k'th":       {[]int{0}, []int{1, 2, 3, 6}, 0, true},
		"k-1 with damaged ones": {upTo(6), []int{1, 2, 3}, 0, true},
	} {
		_, _, err := layout.PlanRepair(tc.lost, tc.helpers, tc.maxHelpers)
		if err == nil || errors.Is(err, ErrUndecodable) != tc.undecodable {
			t.Errorf("%s: got %v, want an error that is ErrUndecodable: %t", name, err, tc.undecodable)
		}
	}
}

func TestRepairRefusesAnUnsoundLayout(t *testing.T) {
	fresh := freshLayout(t, 7, 4)
	same := fresh.Coefficients(0)
	layout, err := fresh.code.Layout([][]byte{same, same, nil, nil, nil, nil, nil})
	must(t, err)
	if _, _, err := layout.PlanRepair([]int{6}, upTo(6), 0); err == nil {
		t.Error("got a plan, though no fragment can make up for two that are equal")
	}
}
