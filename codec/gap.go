package codec

import "github.com/klauspost/reedsolomon"

// A gap is what a set of stored rows fails to tell about a pack: a basis of the packs that the set
// cannot tell from all zeros. Its length is the number of symbols that the set is short of.
//
// Each of those packs is held encoded, with one column for every stored row of the layout. So
// a stored row would narrow the gap exactly if its column is not all zeros.
type gap matrix

// column returns where a stored row lies in a gap.
func (c *Code) column(r Row) int { return r.Fragment*c.k + r.Index }

// narrow returns the gap that is left once the row at column joins the set. It overwrites g.
func (g gap) narrow(column int) gap {
	for i, pivot := range g {
		if pivot[column] == 0 {
			continue
		}
		gf.GalMulSlice(reedsolomon.Inv(pivot[column]), pivot, pivot)
		for _, other := range g[i+1:] {
			if c := other[column]; c != 0 {
				gf.GalMulSliceXor(c, pivot, other)
			}
		}
		last := len(g) - 1
		g[i], g[last] = g[last], g[i]
		return g[:last]
	}
	return g
}

// narrowedBy reports whether narrow would shorten g.
func (g gap) narrowedBy(column int) bool {
	for _, pack := range g {
		if pack[column] != 0 {
			return true
		}
	}
	return false
}

// gaps returns the gap of every set of `size` fragments out of the given ones. The sets are walked
// depth first, so that those which begin alike share that part of the elimination.
func (l *Layout) gaps(fragments []int, size int) []gap {
	c := l.code
	everything := newMatrix(c.Symbols(), c.n*c.k)
	for _, r := range l.rowsOf(c.fragmentsExcept(nil)) {
		for s, pack := range everything {
			pack[c.column(r)] = l.row(r)[s]
		}
	}
	scratch := make([]matrix, size)
	for i := range scratch {
		scratch[i] = everything.clone()
	}

	var gaps []gap
	var walk func(g gap, rest []int, more int)
	walk = func(g gap, rest []int, more int) {
		if more == 0 {
			gaps = append(gaps, gap(matrix(g).clone()))
			return
		}
		for i, f := range rest[:len(rest)-more+1] {
			next := gap(matrix(g).copyTo(scratch[more-1]))
			for index := range c.k {
				next = next.narrow(c.column(Row{f, index}))
			}
			walk(next, rest[i+1:], more-1)
		}
	}
	walk(gap(everything), fragments, size)
	return gaps
}
