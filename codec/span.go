package codec

import (
	"slices"

	"github.com/klauspost/reedsolomon"
)

// A span is the space of all combinations of the rows added to it, kept by Gaussian elimination.
type span struct {
	basis  matrix // row i is 1 at pivots[i] and 0 at every earlier pivot
	pivots []int
}

func newSpan(columns int) *span {
	return &span{basis: newMatrix(columns, columns), pivots: make([]int, 0, columns)}
}

func (s *span) rank() int { return len(s.pivots) }

func (s *span) full() bool { return s.rank() == len(s.basis) }

// add widens the span by row. It reports false if the row was in the span already.
func (s *span) add(row []byte) bool {
	if s.full() {
		return false
	}
	rest := s.basis[s.rank()]
	copy(rest, row)
	s.reduce(rest)
	pivot := slices.IndexFunc(rest, nonzero)
	if pivot < 0 {
		return false
	}
	gf.GalMulSlice(reedsolomon.Inv(rest[pivot]), rest, rest)
	s.pivots = append(s.pivots, pivot)
	return true
}

// reduce subtracts multiples of the basis from row until it is 0 at every pivot.
func (s *span) reduce(row []byte) {
	for i, pivot := range s.pivots {
		if c := row[pivot]; c != 0 {
			gf.GalMulSliceXor(c, s.basis[i], row)
		}
	}
}

// truncate undoes the additions made since the span had the given rank.
func (s *span) truncate(rank int) { s.pivots = s.pivots[:rank] }

// inTermsOf returns the weights w for which w.times(basis) is m. The rows of basis must be independent
// and span those of m. Both matrices have the given number of columns.
func (m matrix) inTermsOf(basis matrix, columns int) matrix {
	// Every row of s has the form (w·basis, w). Reducing (row, 0) clears its left part, and so
	// leaves on the right the w for which w·basis = row.
	width := columns + len(basis)
	s := newSpan(width)
	work := newMatrix(1, width)[0]
	for i, row := range basis {
		clear(work)
		copy(work, row[:columns])
		work[columns+i] = 1
		s.add(work)
	}
	weights := newMatrix(len(m), len(basis))
	for i, row := range m {
		clear(work)
		copy(work, row[:columns])
		s.reduce(work)
		copy(weights[i], work[columns:width])
	}
	return weights
}
