package codec

import (
	"fmt"
	"slices"
)

// PlanSymbols is [Layout.PlanRead] for the source blocks from first up to, but not including, end. Those are
// the plan's outputs. It reads only the rows on which they depend: for a block that is stored as it is,
// that one row, unless earlier tiers give all the blocks without it.
//
// The codes work byte by byte. So a plan may be applied to the same part of each block, and then gives that
// part of its outputs.
func (l *Layout) PlanSymbols(first, end int, tiers ...[]Row) (*Plan, error) {
	symbols := l.code.Symbols()
	switch {
	case first < 0 || end <= first || end > symbols:
		return nil, fmt.Errorf("no source blocks from %d to %d: the code has %d", first, end, symbols)
	case end-first == symbols:
		return l.PlanRead(tiers...)
	}
	if err := l.checkRows(tiers); err != nil {
		return nil, err
	}
	// stored has, by symbol, the first row so far that holds a wanted block as it is.
	stored := map[int]Row{}
	var offered []Row
	for i, tier := range tiers {
		for _, r := range tier {
			symbol, ok := l.sourceIn(r)
			if _, seen := stored[symbol]; ok && !seen && first <= symbol && symbol < end {
				stored[symbol] = r
			}
		}
		offered = append(offered, tier...)
		if len(stored) == end-first {
			return planCopies(first, end, stored), nil
		}
		if len(tier) == 0 {
			continue
		}
		var plan *Plan
		if clay := l.code.clay; clay != nil {
			plan = clay.planSymbols(l, first, end, tiers[:i+1])
		} else {
			plan = l.planCombinations(first, end, stored, offered)
		}
		if plan != nil {
			return plan, nil
		}
	}
	return nil, fmt.Errorf("%w: the %d on offer do not give source blocks %d to %d", ErrUndecodable, len(offered), first, end-1)
}

// sourceIn returns the source block that a row stores as it is, if there is one.
func (l *Layout) sourceIn(r Row) (symbol int, ok bool) {
	if clay := l.code.clay; clay != nil {
		fragment := l.original(r.Fragment)
		return fragment*clay.planes + r.Index, fragment < clay.k
	}
	return unit(l.row(r))
}

// planCopies plans the reading of source blocks from the rows that store them.
func planCopies(first, end int, stored map[int]Row) *Plan {
	var reads []Row
	for _, r := range stored {
		reads = append(reads, r)
	}
	slices.SortFunc(reads, compareRows)
	outputs := make([]value, end-first)
	for i := range outputs {
		input, _ := slices.BinarySearchFunc(reads, stored[first+i], compareRows)
		outputs[i] = value(input)
	}
	return newCircuit(len(reads)).plan(reads, outputs)
}

// planCombinations returns nil if the rows on offer do not give all the wanted blocks. It prefers the rows that
// store those, then other source blocks, and then the earliest.
func (l *Layout) planCombinations(first, end int, stored map[int]Row, offered []Row) *Plan {
	var preferred []Row
	for symbol := first; symbol < end; symbol++ {
		if r, ok := stored[symbol]; ok {
			preferred = append(preferred, r)
		}
	}
	for _, r := range offered {
		if _, source := l.sourceIn(r); source {
			preferred = append(preferred, r)
		}
	}
	symbols := l.code.Symbols()
	known := newSpan(symbols)
	var basis []Row
	for _, r := range slices.Concat(preferred, offered) {
		if known.add(l.row(r)) {
			basis = append(basis, r)
		}
	}
	wanted := identity(symbols)[first:end]
	if slices.ContainsFunc(wanted, known.add) {
		return nil
	}
	slices.SortFunc(basis, compareRows)
	weights := wanted.inTermsOf(l.gather(basis), symbols)
	var reads []Row
	for i, r := range basis {
		if slices.ContainsFunc(weights, func(row []byte) bool { return row[i] != 0 }) {
			reads = append(reads, r)
		}
	}
	return newPlan(reads, len(reads), wanted.inTermsOf(l.gather(reads), symbols))
}

// planSymbols returns nil if the tiers do not give the pack. A row depends on the fewest others if all fragments
// that the solver does without stand in its own column, so it tries that too.
func (c *clay) planSymbols(l *Layout, first, end int, tiers [][]Row) *Plan {
	wanted := c.rowsBetween(0, c.k)[first:end]
	plan, err := c.planDecode(l, tiers, wanted)
	if err != nil {
		return nil
	}
	plan = plan.withoutUnusedReads()
	otherColumns := slices.DeleteFunc(slices.Concat(tiers...), func(r Row) bool {
		return c.nodeOf(l.original(r.Fragment))/c.height == wanted[0].Fragment/c.height
	})
	if other, err := c.planDecode(l, [][]Row{otherColumns}, wanted); err == nil && len(other.withoutUnusedReads().reads) < len(plan.reads) {
		return other
	}
	return plan
}

// withoutUnusedReads drops the inputs that no step and no copy uses. It changes p, and returns it.
func (p *Plan) withoutUnusedReads() *Plan {
	var blocks []*int
	for _, s := range p.steps {
		for i := range s.blocks {
			blocks = append(blocks, &s.blocks[i])
		}
	}
	for i := range p.copies {
		blocks = append(blocks, &p.copies[i].from, &p.copies[i].to)
	}
	used := make([]bool, p.inputs)
	for _, block := range blocks {
		if *block < p.inputs {
			used[*block] = true
		}
	}
	var reads []Row
	renumbered := make([]int, p.inputs)
	for i, r := range p.reads {
		if used[i] {
			renumbered[i], reads = len(reads), append(reads, r)
		}
	}
	for _, block := range blocks {
		if *block < p.inputs {
			*block = renumbered[*block]
		} else {
			*block -= p.inputs - len(reads)
		}
	}
	p.reads, p.inputs = reads, len(reads)
	return p
}
