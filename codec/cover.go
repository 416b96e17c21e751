package codec

import (
	"cmp"
	"math/rand/v2"
	"slices"
)

// cover chooses the rows to read, sorted, and reports whether they are enough.
//
// A reader may hold all the new fragments and any others that make up k. The new fragments know no
// more than the rows they are mixed from, so those rows must close the gap of every such set of
// others. That also closes the gap of every larger set, which is what a reader with fewer new
// fragments needs. Each row taken narrows a gap, so the rows are independent and at most Symbols.
func (r *repair) cover() ([]Row, bool) {
	c := r.old.code
	gaps := r.old.gaps(c.fragmentsExcept(r.lost), max(c.k-len(r.lost), 0))
	var taken []Row
	load := map[int]int{} // rows taken, for each helper in use
	for _, helpers := range [][]int{r.sound, r.damaged} {
		offer := r.old.rowsOf(helpers)
		rand.New(r.random).Shuffle(len(offer), func(i, j int) { offer[i], offer[j] = offer[j], offer[i] })
		for len(gaps) > 0 {
			if len(load) == r.maxHelpers {
				offer = slices.DeleteFunc(offer, func(row Row) bool { return load[row.Fragment] == 0 })
			}
			row, ok := c.bestRow(offer, load, gaps)
			if !ok {
				break
			}
			taken = append(taken, row)
			load[row.Fragment]++
			for i, g := range gaps {
				gaps[i] = g.narrow(c.column(row))
			}
			gaps = slices.DeleteFunc(gaps, func(g gap) bool { return len(g) == 0 })
		}
	}
	slices.SortFunc(taken, compareRows)
	return taken, len(gaps) == 0
}

// bestRow returns the row on offer to take next, or false if none narrows a gap.
//
// Least-used helpers come first: a fragment mixed from many helpers overlaps little with any few of
// them, which keeps later repairs small. Among their rows it takes the one that narrows the most
// gaps, which steers away from rows that earlier repairs have mixed into other fragments.
func (c *Code) bestRow(offer []Row, load map[int]int, gaps []gap) (Row, bool) {
	gain := make([]int, c.n*c.k)
	for _, g := range gaps {
		for _, row := range offer {
			if column := c.column(row); g.narrowedBy(column) {
				gain[column]++
			}
		}
	}
	useful := slices.DeleteFunc(slices.Clone(offer), func(row Row) bool { return gain[c.column(row)] == 0 })
	if len(useful) == 0 {
		return Row{}, false
	}
	return slices.MinFunc(useful, func(a, b Row) int {
		return cmp.Or(
			cmp.Compare(load[a.Fragment], load[b.Fragment]),
			cmp.Compare(gain[c.column(b)], gain[c.column(a)]),
		)
	}), true
}
