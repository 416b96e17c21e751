package codec

import (
	"bytes"
	"slices"

	"github.com/klauspost/reedsolomon"
)

// gf does arithmetic on rows of coefficients. In GF(256), adding and subtracting are both xor.
var gf reedsolomon.LowLevel

// A matrix is a list of rows of equal length. Rows are padded with zeros to whole vectors, because
// gf works through any remainder a byte at a time.
type matrix [][]byte

func padded(columns int) int {
	const vector = 32
	return (columns + vector - 1) / vector * vector
}

func newMatrix(rows, columns int) matrix {
	width := padded(columns)
	cells := make([]byte, rows*width)
	m := make(matrix, rows)
	for i := range m {
		m[i] = cells[i*width : (i+1)*width : (i+1)*width]
	}
	return m
}

// identity returns a matrix that must not be written to: its rows overlap in one buffer.
func identity(size int) matrix {
	width := padded(size)
	cells := make([]byte, size+width+1)
	cells[size] = 1
	m := make(matrix, size)
	for i := range m {
		m[i] = cells[size-i:][:width:width]
	}
	return m
}

func (m matrix) equal(other matrix) bool { return slices.EqualFunc(m, other, bytes.Equal) }

// columnsFrom returns the right part of m, in the same memory.
func (m matrix) columnsFrom(first int) matrix {
	part := make(matrix, len(m))
	for i, row := range m {
		part[i] = row[first:]
	}
	return part
}

func (m matrix) clone() matrix {
	if len(m) == 0 {
		return nil
	}
	return m.copyTo(newMatrix(len(m), len(m[0])))
}

// copyTo copies m into the first rows of dst and returns those rows.
func (m matrix) copyTo(dst matrix) matrix {
	for i, row := range m {
		copy(dst[i], row)
	}
	return dst[:len(m)]
}

// times returns the product of m and other, which must have a row for each column of m.
func (m matrix) times(other matrix) matrix {
	result := newMatrix(len(m), len(other[0]))
	for i, row := range m {
		for j, term := range other {
			gf.GalMulSliceXor(row[j], term, result[i])
		}
	}
	return result
}

func product(a, b byte) byte {
	cell := []byte{b}
	gf.GalMulSlice(a, cell, cell)
	return cell[0]
}

func nonzero(c byte) bool { return c != 0 }

// unit reports whether row is a single 1 among zeros, and where the 1 is.
func unit(row []byte) (column int, ok bool) {
	column = slices.IndexFunc(row, nonzero)
	return column, column >= 0 && row[column] == 1 && !slices.ContainsFunc(row[column+1:], nonzero)
}
