package codec

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
)

// PlanRepair plans the replacement of the lost fragments, and returns the layout that the pack has
// afterwards. The plan's inputs are the blocks of [Plan.Reads], never more than [Code.Symbols], and
// its outputs the new rows of the lost fragments, in order.
//
// The helpers are the fragments that can be read. If maxHelpers is positive, the plan reads from
// at most that many of them; it must then be at least k. A fragment in both lists is damaged in
// places, and is read only if the other helpers do not span the pack. A fragment in neither list is
// unreachable, but may come back. The error is [ErrUndecodable] if the helpers are not enough.
//
// Any k fragments of the new layout rebuild the pack, if that was true of l. This does not extend
// to the replaced fragments, so adopt either all of the new fragments or none. Spare fragments
// pass into the new layout unchanged, and are never read.
//
// Every code but "rc" brings back the lost rows themselves, and so the same layout. The codes
// "ommds" and "mbr" read less than the pack only for one lost fragment with all n−1 others as
// helpers. The code "hybrid" reads nothing but its full copy if that is an intact helper.
//
// The result depends only on the arguments and the coefficients, so packs that share a layout
// still share one after the same repair.
func (l *Layout) PlanRepair(lost, helpers []int, maxHelpers int) (*Plan, *Layout, error) {
	r, err := l.newRepair(lost, helpers, maxHelpers)
	if err != nil {
		return nil, nil, err
	}
	if l.code.exact() {
		return r.restore()
	}
	return r.plan()
}

// A repair is a checked request to [Layout.PlanRepair].
type repair struct {
	old        *Layout
	outputs    []int       // the lost fragments in the caller's order
	lost       []int       // the same, sorted, so that the order does not change the layout
	intact     []int       // the helpers that are not lost
	damaged    []int       // the helpers that are also in lost
	maxHelpers int         // at least k
	random     rand.Source // for "rc" alone
}

func (l *Layout) newRepair(lost, helpers []int, maxHelpers int) (*repair, error) {
	c := l.code
	if len(lost) == 0 {
		return nil, errors.New("nothing to repair: name at least one lost fragment")
	}
	for i, f := range lost {
		if f < 0 || f >= c.Fragments() {
			return nil, fmt.Errorf("cannot repair fragment %d: the code has 0 to %d", f, c.Fragments()-1)
		}
		if slices.Contains(lost[:i], f) {
			return nil, fmt.Errorf("lost fragment %d is named twice", f)
		}
	}
	for _, f := range helpers {
		if !l.has(f) {
			return nil, fmt.Errorf("cannot read fragment %d: the layout has 0 to %d", f, len(l.fragments)-1)
		}
	}
	if maxHelpers <= 0 {
		maxHelpers = c.Fragments()
	}
	if maxHelpers < c.k {
		return nil, fmt.Errorf("a limit of %d helpers is too low: allow at least k=%d", maxHelpers, c.k)
	}

	r := &repair{old: l, outputs: lost, lost: slices.Sorted(slices.Values(lost)), maxHelpers: maxHelpers}
	for f := range c.Fragments() {
		switch {
		case !slices.Contains(helpers, f):
		case slices.Contains(lost, f):
			r.damaged = append(r.damaged, f)
		default:
			r.intact = append(r.intact, f)
		}
	}
	if !c.exact() {
		r.random = rand.NewChaCha8(r.seed())
	}
	return r, nil
}

func (r *repair) seed() [sha256.Size]byte {
	var seed []byte
	for f := range r.old.code.Fragments() {
		seed = append(seed, r.old.Coefficients(f)...)
	}
	for _, f := range r.lost {
		seed = append(seed, byte(f))
	}
	return sha256.Sum256(seed)
}
