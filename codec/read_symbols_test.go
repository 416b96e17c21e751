package codec

import (
	"bytes"
	"errors"
	"slices"
	"testing"
)

// decodeSymbols reads some source blocks from the given rows. Wrong bytes fail the test.
func (p *testPack) decodeSymbols(first, end int, tiers ...[]Row) []Row {
	p.t.Helper()
	plan, err := p.layout.PlanSymbols(first, end, tiers...)
	must(p.t, err)
	if !slices.EqualFunc(p.run(plan, end-first), p.source[first:end], bytes.Equal) {
		p.t.Fatalf("rows %v give the wrong blocks from %d to %d", plan.Reads(), first, end)
	}
	return plan.Reads()
}

var symbolShapes = []shape{{"rc", 6, 4}, {"rs", 6, 4}, {"ommds", 6, 4}, {"ommds", 5, 3}, {"mbr", 6, 4}, {"hybrid", 6, 4}, {"replica", 3, 1}}

func TestStoredSymbolTakesOneRow(t *testing.T) {
	for _, s := range symbolShapes {
		p := newPackOf(t, s, 8)
		for symbol := range p.code.Symbols() {
			if reads := p.decodeSymbols(symbol, symbol+1, nil, p.layout.rowsOf(p.all())); len(reads) != 1 {
				t.Errorf("%v: symbol %d takes the rows %v", s, symbol, reads)
			}
		}
	}
}

func TestAnyKFragmentsGiveAnySymbols(t *testing.T) {
	random := seeded(3)
	for _, s := range symbolShapes {
		p := newPackOf(t, s, 8)
		for round := range 4 {
			for set := range subsets(p.code.Fragments(), s.k) {
				for first := range p.code.Symbols() {
					p.decodeSymbols(first, first+1+random.IntN(p.code.Symbols()-first), p.layout.rowsOf(set))
				}
			}
			lost := round % s.n
			p.repair([]int{lost}, slices.Delete(p.all(), lost, lost+1), 0)
		}
	}
}

func TestSymbolIsTakenFromNoLaterTierThanItMust(t *testing.T) {
	p := newPackOf(t, shape{"rs", 6, 4}, 8)
	rows := func(fragments ...int) []Row { return p.layout.rowsOf(fragments) }
	if reads := p.decodeSymbols(0, 1, rows(1, 2, 3, 4), rows(0)); !slices.Equal(reads, rows(1, 2, 3, 4)) {
		t.Errorf("with enough in the first tier it reads %v", reads)
	}
	if reads := p.decodeSymbols(0, 1, rows(2, 3, 4), rows(1, 0)); !slices.Equal(reads, rows(0)) {
		t.Errorf("with too little in the first tier it reads %v", reads)
	}
	if _, err := p.layout.PlanSymbols(0, 1, rows(1, 2), rows(4)); !errors.Is(err, ErrUndecodable) {
		t.Errorf("with too few rows the error is %v", err)
	}
	for _, bad := range [][2]int{{-1, 1}, {2, 2}, {3, 5}} {
		if _, err := p.layout.PlanSymbols(bad[0], bad[1], rows(0, 1, 2, 3)); err == nil {
			t.Errorf("the symbols %v are accepted", bad)
		}
	}
}

func TestLostSymbolOfOMMDSTakesAFewPlanes(t *testing.T) {
	p := newPackOf(t, shape{"ommds", 6, 4}, 8)
	most := map[int]int{}
	for have := 4; have <= 5; have++ {
		for set := range subsets(6, have) {
			for symbol := range p.code.Symbols() {
				most[6-have] = max(most[6-have], len(p.decodeSymbols(symbol, symbol+1, p.layout.rowsOf(set))))
			}
		}
	}
	if most[1] > 11 || most[2] > 20 {
		t.Errorf("the most rows for one symbol, by fragments lost: %v", most)
	}
}
