package codec

import (
	"slices"

	"github.com/klauspost/reedsolomon"
)

// A gap is the null space of a set of stored rows: the part of a pack that they leave undetermined.
// Adding an independent row narrows the gap by one dimension. The rows decode once it is closed.
type gap struct {
	held fragmentSet // the fragments whose rows the set began with
	// packs is a basis of the packs that the set cannot tell from all zeros. Each is held encoded, with
	// one column for every stored row of the layout. So a stored row would narrow the gap exactly if
	// its column is not all zeros.
	packs matrix
}

// width returns the number of symbols that the set is short of.
func (g gap) width() int { return len(g.packs) }

func (g gap) clone() gap { return gap{g.held, g.packs.clone()} }

// column returns where a stored row lies in a gap.
func (c *Code) column(r Row) int { return r.Fragment*c.k + r.Index }

// narrow returns the gap that is left once the row at column joins the set. It overwrites g.
func (g gap) narrow(column int) gap {
	for i, pivot := range g.packs {
		if pivot[column] == 0 {
			continue
		}
		gf.GalMulSlice(reedsolomon.Inv(pivot[column]), pivot, pivot)
		for _, other := range g.packs[i+1:] {
			if c := other[column]; c != 0 {
				gf.GalMulSliceXor(c, pivot, other)
			}
		}
		last := g.width() - 1
		g.packs[i], g.packs[last] = g.packs[last], g.packs[i]
		return gap{g.held, g.packs[:last]}
	}
	return g
}

// narrowAll narrows every gap and returns those that stay open. It overwrites gaps.
func narrowAll(gaps []gap, column int) []gap {
	for i, g := range gaps {
		gaps[i] = g.narrow(column)
	}
	return slices.DeleteFunc(gaps, func(g gap) bool { return g.width() == 0 })
}

// narrowedBy reports whether narrow would shorten g.
func (g gap) narrowedBy(column int) bool {
	for _, pack := range g.packs {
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
			gaps = append(gaps, g.clone())
			return
		}
		for i, f := range rest[:len(rest)-more+1] {
			next := gap{g.held.with(f), g.packs.copyTo(scratch[more-1])}
			for index := range c.k {
				next = next.narrow(c.column(Row{f, index}))
			}
			walk(next, rest[i+1:], more-1)
		}
	}
	walk(gap{packs: everything}, fragments, size)
	return gaps
}
