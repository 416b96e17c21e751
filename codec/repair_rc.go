package codec

import (
	"errors"
	"fmt"
	"slices"
)

// maxDraws is how many random mixes the guard may refuse before a repair reads the whole pack
// instead. A mix of well-chosen rows fails only by chance, at worst about once in 256 for a set of
// k fragments.
const maxDraws = 8

// plan proposes new layouts, best first, and plans the first that the guard accepts.
func (r *repair) plan() (*Plan, *Layout, error) {
	c := r.old.code
	reads, ok := r.chooseRows()
	if !ok {
		return nil, nil, fmt.Errorf("%w: a repair needs %d readable fragments", ErrUndecodable, c.k)
	}
	if len(reads) == c.Symbols() {
		// Any rows can be made from the whole pack, and those of a new pack are the cheapest to read.
		if next := r.replace(func(f int) matrix { return c.initial[f] }); next.guard(r.lost) {
			return r.finish(reads, next)
		}
	}
	for range maxDraws {
		if next := r.replace(func(f int) matrix { return r.mix(reads, c.Rows(f)) }); next.guard(r.lost) {
			return r.finish(reads, next)
		}
	}
	return r.planExact()
}

// planExact reads the whole pack and makes the lost fragments just as they were. It is the last
// resort because nothing in it is random: the guard accepts the old layout unless that was unsound.
func (r *repair) planExact() (*Plan, *Layout, error) {
	if !r.old.guard(r.lost) {
		return nil, nil, errors.New("some k fragments of this layout do not span the pack: decode the pack and store it anew")
	}
	reads, err := r.old.spanningRows(r.tiers())
	if err != nil {
		return nil, nil, err
	}
	return r.finish(reads, r.old)
}

// replace returns the old layout with other rows in each lost fragment.
func (r *repair) replace(rows func(fragment int) matrix) *Layout {
	next := &Layout{code: r.old.code, fragments: slices.Clone(r.old.fragments)}
	for _, f := range r.lost {
		next.fragments[f] = rows(f)
	}
	return next
}

// mix returns count random combinations of the rows read.
func (r *repair) mix(reads []Row, count int) matrix {
	weights := newMatrix(count, len(reads))
	for _, row := range weights {
		for i := range reads {
			row[i] = byte(r.random.Uint64())
		}
	}
	return weights.times(r.old.gather(reads))
}

// finish plans the making of next's new rows from the rows read. The guard checks coefficients
// only, so it also checks that the plan yields exactly those.
func (r *repair) finish(reads []Row, next *Layout) (*Plan, *Layout, error) {
	have, want := r.old.gather(reads), next.gather(next.rowsOf(r.outputs))
	weights := want.inTermsOf(have, r.old.code.Symbols())
	if !weights.times(have).equal(want) {
		return nil, nil, errors.New("internal error: the rows chosen for a repair cannot make the new fragments")
	}
	return newPlan(reads, len(reads), weights), next, nil
}
