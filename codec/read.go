package codec

import (
	"cmp"
	"fmt"
	"slices"
)

// PlanRead plans the decoding of a pack from exactly [Code.Symbols] independent rows. The plan's
// inputs are the blocks of [Plan.Reads], and its outputs the source blocks.
//
// The tiers are the rows on offer, most wanted first: it takes all it can from one before it
// touches the next. Within a tier it prefers rows that are source blocks, and spreads the rest
// evenly over the fragments. The error is [ErrUndecodable] if all tiers together are not enough.
//
// The code "ommds" decodes fastest from k whole fragments. It too touches no tier that it can do
// without, but of the others it prefers the k fragments that have most rows in the earliest.
func (l *Layout) PlanRead(tiers ...[]Row) (*Plan, error) {
	if err := l.checkRows(tiers); err != nil {
		return nil, err
	}
	if clay := l.code.clay; clay != nil {
		return clay.planDecode(l, tiers, clay.rowsBetween(0, clay.k))
	}
	reads, err := l.spanningRows(tiers)
	if err != nil {
		return nil, err
	}
	symbols := l.code.Symbols()
	return newPlan(reads, symbols, identity(symbols).inTermsOf(l.gather(reads), symbols)), nil
}

func (l *Layout) checkRows(tiers [][]Row) error {
	for _, r := range slices.Concat(tiers...) {
		if !l.has(r.Fragment) || r.Index < 0 || r.Index >= len(l.fragments[r.Fragment]) {
			return fmt.Errorf("the layout has no row %d in fragment %d", r.Index, r.Fragment)
		}
	}
	return nil
}

// spanningRows chooses rows as [Layout.PlanRead] describes, and returns them sorted.
func (l *Layout) spanningRows(tiers [][]Row) ([]Row, error) {
	var chosen []Row
	known := newSpan(l.code.Symbols())
	load := make([]int, len(l.fragments))
	take := func(r Row) {
		if known.add(l.row(r)) {
			chosen = append(chosen, r)
			load[r.Fragment]++
		}
	}
	byLoad := func(a, b Row) int { return cmp.Compare(load[a.Fragment], load[b.Fragment]) }

	for _, tier := range tiers {
		var mixed []Row
		for _, r := range tier {
			if _, source := unit(l.row(r)); source {
				take(r)
			} else {
				mixed = append(mixed, r)
			}
		}
		for len(mixed) > 0 && !known.full() {
			r := slices.MinFunc(mixed, byLoad)
			take(r)
			mixed = slices.DeleteFunc(mixed, func(other Row) bool { return other == r })
		}
	}
	if !known.full() {
		return nil, fmt.Errorf("%w: have %d, need %d", ErrUndecodable, known.rank(), l.code.Symbols())
	}
	slices.SortFunc(chosen, compareRows)
	return chosen, nil
}
