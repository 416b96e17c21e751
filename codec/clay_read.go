package codec

import (
	"fmt"
	"slices"
)

// A clayReadable is the distinct rows of a Clay code that can be read.
type clayReadable struct {
	*clay
	rows     []Row       // of the code's own fragments, most wanted first
	storedAt map[Row]Row // where each is read, which may be in a spare
	counts   [][]int     // by fragment, then tier
}

// planDecode plans the making of the wanted rows from Symbols independent ones. It reads from no
// later tier than it must.
func (c *clay) planDecode(l *Layout, tiers [][]Row, wanted []Row) (*Plan, error) {
	o := &clayReadable{clay: c, storedAt: make(map[Row]Row, c.n*c.planes), counts: make([][]int, c.n)}
	for f := range o.counts {
		o.counts[f] = make([]int, len(tiers))
	}
	symbols, rank := c.k*c.planes, 0
	for i, tier := range tiers {
		before := len(o.rows)
		for _, r := range tier {
			own := Row{l.original(r.Fragment), r.Index}
			if _, seen := o.storedAt[own]; !seen {
				o.rows, o.storedAt[own] = append(o.rows, own), r
				o.counts[own.Fragment][i]++
			}
		}
		if len(o.rows) == before {
			continue
		}
		if rank = len(o.rows); rank < symbols {
			continue
		}
		b, err := o.basis()
		if err != nil {
			return nil, err
		}
		if rank = len(b.present) + len(b.substitutes); rank == symbols {
			return o.plan(b, wanted), nil
		}
	}
	return nil, fmt.Errorf("%w: have at most %d, need %d", ErrUndecodable, rank, symbols)
}

// A clayBasis is a set of independent rows: k fragments, with a substitute from another fragment for
// each hole, which is a row of theirs that cannot be read. Only the holes take elimination, where all
// rows together would be thousands.
type clayBasis struct {
	erased         []int  // the nodes of the other fragments
	present, holes []Row  // of the k fragments
	substitutes    []Row  // of the others, one for each hole if the pack can be decoded
	effects        matrix // what each hole adds to each substitute
}

// basis builds on the k fragments that have most rows in the earliest tiers.
func (o *clayReadable) basis() (clayBasis, error) {
	fragments := make([]int, o.n)
	for f := range fragments {
		fragments[f] = f
	}
	slices.SortStableFunc(fragments, func(a, b int) int { return slices.Compare(o.counts[b], o.counts[a]) })
	fragments = fragments[:o.k]

	b := clayBasis{erased: o.nodesExcept(fragments)}
	for _, f := range fragments {
		for _, r := range o.rowsBetween(f, f+1) {
			if _, ok := o.storedAt[r]; ok {
				b.present = append(b.present, r)
			} else {
				b.holes = append(b.holes, r)
			}
		}
	}
	if len(b.holes) == 0 {
		return b, nil
	}

	// Solving with an identity matrix in the holes, and zeros around them, yields their effects.
	others := slices.DeleteFunc(slices.Clone(o.rows), func(r Row) bool { return slices.Contains(fragments, r.Fragment) })
	circuit := newCircuit(len(b.holes))
	outputs := o.newSolver(circuit, b.erased, b.holes, circuit.inputValues()).rows(others)
	effects := newMatrix(len(others), len(b.holes))
	if err := circuit.plan(nil, outputs).Apply(identity(len(b.holes)), effects); err != nil {
		return b, err
	}
	known := newSpan(len(b.holes))
	for i, effect := range effects {
		if known.add(effect) {
			b.substitutes, b.effects = append(b.substitutes, others[i]), append(b.effects, effect)
		}
	}
	return b, nil
}

// plan first solves as if the holes were zeros. The differences between the computed and the stored
// substitutes give the content of the holes, and with that it solves again.
func (o *clayReadable) plan(b clayBasis, wanted []Row) *Plan {
	rows := slices.Concat(b.present, b.substitutes)
	reads := make([]Row, len(rows))
	for i, r := range rows {
		reads[i] = o.storedAt[r]
	}
	slices.SortFunc(reads, compareRows)
	values := make([]value, len(rows))
	for i, r := range rows {
		input, _ := slices.BinarySearchFunc(reads, o.storedAt[r], compareRows)
		values[i] = value(input)
	}
	present, substitutes := values[:len(b.present)], values[len(b.present):]

	circuit := newCircuit(len(reads))
	differences := o.newSolver(circuit, b.erased, b.present, present).rows(b.substitutes)
	for i, stored := range substitutes {
		differences[i] = circuit.sum(1, stored, 1, differences[i])
	}
	holes := circuit.combine(identity(len(b.holes)).inTermsOf(b.effects, len(b.holes)), differences)
	s := o.newSolver(circuit, b.erased, slices.Concat(b.present, b.holes), slices.Concat(present, holes))
	return circuit.plan(reads, s.rows(wanted))
}
