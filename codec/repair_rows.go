package codec

import (
	"cmp"
	"slices"
)

// chooseRows chooses the rows to read, sorted, and reports whether they are enough.
//
// A reader may hold all the new fragments and any others that make up k. The new fragments hold no
// more information than the rows they are mixed from, so those rows must close the gap of every such
// set of others. That also closes the gap of every larger set, which is what a reader with fewer new
// fragments needs. Each row taken narrows a gap, so the rows are independent and at most Symbols.
func (r *repair) chooseRows() ([]Row, bool) {
	c := r.old.code
	s := selection{code: c, load: map[int]int{}, gaps: r.old.gaps(c.fragmentsExcept(r.lost), max(c.k-len(r.lost), 0))}
	for _, row := range r.fewestHelpers(s.gaps) {
		s.take(row)
	}
	for _, helpers := range [][]int{r.intact, r.damaged} {
		for candidates := r.candidates(helpers); len(s.gaps) > 0; {
			if len(s.load) == r.maxHelpers {
				candidates = slices.DeleteFunc(candidates, func(row Row) bool { return !s.usesHelperOf(row) })
			}
			if !s.takeBest(candidates) {
				break
			}
		}
	}
	slices.SortFunc(s.rows, compareRows)
	return s.rows, len(s.gaps) == 0
}

// candidates lists the rows of the helpers in random order, which is how ties are broken.
func (r *repair) candidates(helpers []int) []Row {
	rows := r.old.rowsOf(helpers)
	shuffle(r.random, rows)
	return rows
}

// A selection is the rows chosen so far for a repair, and the gaps that they leave open.
type selection struct {
	code *Code
	rows []Row
	load map[int]int // rows taken, for each helper in use
	gaps []gap
}

func (s *selection) usesHelperOf(row Row) bool { return s.load[row.Fragment] > 0 }

func (s *selection) take(row Row) {
	s.rows = append(s.rows, row)
	s.load[row.Fragment]++
	s.gaps = narrowAll(s.gaps, s.code.column(row))
}

// takeBest takes one row of those on offer, and reports false if none narrows a gap.
//
// Least-used helpers come first: a fragment mixed from many helpers overlaps little with any few of
// them, which keeps later repairs small. Among their rows it takes the one that narrows the most
// gaps, which steers away from rows that earlier repairs have mixed into other fragments.
func (s *selection) takeBest(candidates []Row) bool {
	c := s.code
	gain := make([]int, c.n*c.k)
	for _, g := range s.gaps {
		for _, row := range candidates {
			if column := c.column(row); g.narrowedBy(column) {
				gain[column]++
			}
		}
	}
	useful := slices.DeleteFunc(slices.Clone(candidates), func(row Row) bool { return gain[c.column(row)] == 0 })
	if len(useful) == 0 {
		return false
	}
	s.take(slices.MinFunc(useful, func(a, b Row) int {
		return cmp.Or(
			cmp.Compare(s.load[a.Fragment], s.load[b.Fragment]),
			cmp.Compare(gain[c.column(b)], gain[c.column(a)]),
		)
	}))
	return true
}
