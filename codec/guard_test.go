package codec

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
)

// repairAsPublished follows the paper: each helper sends one random combination of its rows, the
// new fragment is k random combinations of those, and nothing is checked.
func (p *testPack) repairAsPublished(random rand.Source, lost int, helpers []int) {
	r := &repair{old: p.layout, outputs: []int{lost}, lost: []int{lost}, random: random}
	k := p.code.K()
	var sent matrix
	for _, f := range helpers {
		sent = append(sent, r.mix(p.layout.rowsOf([]int{f}), 1)...)
	}
	received := &repair{old: &Layout{fragments: []matrix{sent}}, random: random}
	next := r.replace(func(int) matrix { return received.mix(received.old.rowsOf([]int{0}), k) })
	p.layout = next
	must(p.t, next.PlanEncode(lost).Apply(p.source, p.stored[lost]))
}

func TestPublishedRuleFailsAtTheSecondRepair(t *testing.T) {
	p := newTestPack(t, 14, 7, 8)
	const x, y = 12, 13
	p.repairAsPublished(seeded(1), x, []int{0, 1, 2, 3, 4, 5, 6})
	if !p.layout.guard([]int{x}) {
		t.Fatal("the guard refuses the first repair, which the paper proves sound")
	}
	p.repairAsPublished(seeded(2), y, []int{x, 0, 1, 2, 3, 4, 5})
	_, err := p.decode(p.layout.rowsOf([]int{x, y, 0, 1, 2, 3, 4}))
	if want := ErrUndecodable.Error() + ": have 38, need 43"; err == nil || err.Error() != want {
		t.Errorf("reading both new fragments and five helpers: got %v, want %s", err, want)
	}
	if p.layout.guard([]int{y}) {
		t.Error("the guard accepts the second repair")
	}
}

func TestPublishedRuleLosesThePack(t *testing.T) {
	for seed := range 20 {
		p := newTestPack(t, 6, 4, 8)
		random := seeded(seed)
		for range 50 {
			order := random.Perm(6)
			p.repairAsPublished(random, order[0], order[1:5])
		}
		if _, err := p.decode(p.layout.rowsOf(upTo(6))); !errors.Is(err, ErrUndecodable) {
			t.Errorf("seed %d: reading all six fragments: got %v, want ErrUndecodable", seed, err)
		}
	}
}

// For each set of k fragments in turn, make that set alone fall short. The guard must notice
// exactly when a changed fragment is in it.
func TestGuardVisitsEverySet(t *testing.T) {
	const n, k = 7, 3
	code := freshLayout(t, n, k).code
	random := seeded(3)
	for set := range subsets(n, k) {
		coefficients := make([][]byte, n)
		for f := range coefficients {
			coefficients[f] = make([]byte, k*code.Symbols())
			for i := range coefficients[f] {
				if i%code.Symbols() != 0 || !slices.Contains(set, f) {
					coefficients[f][i] = byte(random.Uint64())
				}
			}
		}
		layout, err := code.Layout(coefficients)
		must(t, err)
		for size := 1; size <= n; size++ {
			for changed := range subsets(n, size) {
				want := !slices.ContainsFunc(changed, func(f int) bool { return slices.Contains(set, f) })
				if got := layout.guard(changed); got != want {
					t.Fatalf("only %v lack symbol 0: guard(%v) = %t", set, changed, got)
				}
			}
		}
	}
}
