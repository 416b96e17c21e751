package codec

import (
	"bytes"
	"slices"
)

// restore plans a repair that brings back the lost rows themselves. It needs no guard, since the
// layout stays as it is.
func (r *repair) restore() (*Plan, *Layout, error) {
	if clay := r.old.code.clay; clay != nil {
		plan, err := clay.planRepair(r)
		if err != nil {
			return nil, nil, err
		}
		return plan, r.old, nil
	}
	reads, ok := r.twins()
	if !ok {
		var err error
		if reads, err = r.old.spanningRows(r.tiers()); err != nil {
			return nil, nil, err
		}
	}
	return r.finish(reads, r.old)
}

// twins finds each lost row in a sound helper, the first that has it, and returns those rows sorted.
// It reports false if one is nowhere, or if that takes too many helpers.
func (r *repair) twins() ([]Row, bool) {
	offer := r.old.rowsOf(r.sound)
	var reads []Row
	used := map[int]bool{}
	for _, lost := range r.old.gather(r.old.rowsOf(r.lost)) {
		i := slices.IndexFunc(offer, func(row Row) bool { return bytes.Equal(r.old.row(row), lost) })
		if i < 0 {
			return nil, false
		}
		reads, used[offer[i].Fragment] = append(reads, offer[i]), true
	}
	slices.SortFunc(reads, compareRows)
	return slices.Compact(reads), len(used) <= r.maxHelpers
}

// tiers returns the rows from which to decode the whole pack: those of as many helpers as are
// allowed, the damaged ones last.
func (r *repair) tiers() [][]Row {
	sound := r.sound[:min(len(r.sound), r.maxHelpers)]
	damaged := r.damaged[:min(len(r.damaged), r.maxHelpers-len(sound))]
	return [][]Row{r.old.rowsOf(sound), r.old.rowsOf(damaged)}
}
