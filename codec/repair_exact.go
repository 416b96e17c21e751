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
	reads, ok := r.identicalRows()
	if !ok {
		var err error
		if reads, err = r.old.spanningRows(r.tiers()); err != nil {
			return nil, nil, err
		}
	}
	return r.finish(reads, r.old)
}

// identicalRows finds each lost row in an intact helper, the first that has it, and returns those
// rows sorted. It reports false if no helper has one of them, or if that takes too many helpers.
func (r *repair) identicalRows() ([]Row, bool) {
	offer := r.old.rowsOf(r.intact)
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
	intact := r.intact[:min(len(r.intact), r.maxHelpers)]
	damaged := r.damaged[:min(len(r.damaged), r.maxHelpers-len(intact))]
	return [][]Row{r.old.rowsOf(intact), r.old.rowsOf(damaged)}
}
