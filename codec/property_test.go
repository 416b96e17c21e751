package codec

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAnyKFragmentsDecodeThroughRepairs(t *testing.T) {
	for _, tc := range []struct{ n, k, repairs, checkEvery int }{
		{2, 1, 100, 1},
		{3, 2, 2000, 1},
		{4, 2, 2000, 1},
		{5, 3, 1000, 1},
		{6, 4, 1000, 1},
		{6, 5, 300, 1},
		{8, 3, 300, 1},
		{10, 7, 60, 3},
		{14, 7, 30, 30},
		{16, 1, 100, 1},
		{16, 2, 200, 1},
		{16, 15, 20, 5},
	} {
		if tooLarge(tc.n) {
			continue
		}
		for _, reachable := range []string{"all", "k"} {
			t.Run(fmt.Sprintf("%d,%d/%s reachable", tc.n, tc.k, reachable), func(t *testing.T) {
				t.Parallel()
				p := newTestPack(t, tc.n, tc.k, 64)
				random := seeded(1)
				for round := 1; round <= rounds(tc.repairs); round++ {
					lost, helpers := randomLoss(random, tc.n, tc.k)
					if reachable == "k" {
						helpers = helpers[:tc.k]
					}
					checkReads(t, p.code, p.repair(lost, helpers, 0), helpers)
					if round%tc.checkEvery != 0 {
						continue
					}
					if err := p.decodeEverySet(); err != nil {
						t.Fatalf("after repair %d: %v", round, err)
					}
				}
			})
		}
	}
}

// poorSource yields bytes that are mostly 0, so that most mixes lose rank.
type poorSource struct{ *rand.Rand }

func (s poorSource) Uint64() uint64 {
	v := s.Rand.Uint64()
	if s.IntN(3) > 0 {
		v &^= 0xff
	}
	return v
}

// With fair random numbers the guard seldom has anything to refuse. Here it has, and the search
// often runs out of draws.
func TestAnyKFragmentsDecodeDespiteBadLuck(t *testing.T) {
	for _, tc := range []struct{ n, k int }{{4, 2}, {6, 4}, {8, 3}} {
		p := newTestPack(t, tc.n, tc.k, 64)
		random := seeded(2)
		mixed, exact := 0, 0
		for round := range 300 {
			lost, helpers := randomLoss(random, tc.n, tc.k)
			r, err := p.layout.newRepair(lost, slices.Concat(lost, helpers), tc.k)
			must(t, err)
			r.random = poorSource{random}
			plan, next, err := r.plan()
			must(t, err)
			if next == p.layout {
				exact++
			} else {
				mixed++
			}
			checkReads(t, p.code, plan.Reads(), helpers)
			if used := len(loadOf(plan.Reads())); used > tc.k {
				t.Fatalf("%v: read from %d helpers, over the limit of %d", tc, used, tc.k)
			}
			p.adopt(lost, plan, next)
			if err := p.decodeEverySet(); err != nil {
				t.Fatalf("%v: after repair %d: %v", tc, round, err)
			}
		}
		if mixed == 0 || exact == 0 {
			t.Errorf("%v: %d mixed and %d exact repairs, want some of each", tc, mixed, exact)
		}
	}
}

// randomLoss loses one fragment, or at times any number up to n−k. The survivors are shuffled.
func randomLoss(random *rand.Rand, n, k int) (lost, survivors []int) {
	count := 1
	if random.IntN(4) == 0 {
		count += random.IntN(n - k)
	}
	order := random.Perm(n)
	return order[:count], order[count:]
}

func checkReads(t *testing.T, code *Code, reads []Row, helpers []int) {
	t.Helper()
	if len(reads) > code.Symbols() {
		t.Fatalf("read %d rows of a pack of %d", len(reads), code.Symbols())
	}
	for _, r := range reads {
		if !slices.Contains(helpers, r.Fragment) {
			t.Fatalf("read %v, want only fragments %v", r, helpers)
		}
	}
}
