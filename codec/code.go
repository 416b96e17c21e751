package codec

import (
	"errors"
	"fmt"

	"github.com/klauspost/reedsolomon"
)

// ErrUndecodable means that the rows on offer do not span the pack.
var ErrUndecodable = errors.New("too few independent rows to rebuild the pack")

const (
	rcName = "rc"
	rcMaxN = 16
)

// Code is an erasure code with its n and k. Any k of its fragments rebuild a pack.
type Code struct {
	n, k    int
	initial []matrix // the rows of each fragment of a new pack
}

// New returns the named code. The only name is "rc", which needs 1 <= k < n <= 16.
func New(name string, n, k int) (*Code, error) {
	switch {
	case name != rcName:
		return nil, fmt.Errorf("unknown code %q; use %q", name, rcName)
	case n < 2:
		return nil, fmt.Errorf("n=%d leaves no fragment to lose; choose n from 2 to %d", n, rcMaxN)
	case n > rcMaxN:
		return nil, fmt.Errorf("n=%d is too large for code %s; choose n from 2 to %d", n, name, rcMaxN)
	case k < 1 || k >= n:
		return nil, fmt.Errorf("k=%d must be at least 1 and less than n=%d; choose k from 1 to %d", k, n, n-1)
	}
	c := &Code{n: n, k: k}
	for f := range n {
		c.initial = append(c.initial, c.initialRows(f))
	}
	return c, nil
}

// initialRows builds one fragment of a new pack. The construction is part of the stored format.
//
// The field is GF(2⁸) modulo x⁸+x⁴+x³+x²+1 (0x11d). Row i of fragment f has the number g = i·n + f.
// If g < Symbols, the row is source symbol g. Otherwise its coefficient for symbol s is
// 1/(g xor s). That is a Cauchy matrix below an identity, so any Symbols rows are independent.
// The largest g is 239, which fits the field.
func (c *Code) initialRows(f int) matrix {
	rows := newMatrix(c.k, c.Symbols())
	for i, row := range rows {
		g := i*c.n + f
		if g < c.Symbols() {
			row[g] = 1
			continue
		}
		for s := range c.Symbols() {
			row[s] = reedsolomon.Inv(byte(g ^ s))
		}
	}
	return rows
}

// MaxN returns the largest n that the named code allows, or 0 if the name is unknown.
func MaxN(name string) int {
	if name == rcName {
		return rcMaxN
	}
	return 0
}

// Name returns the name given to [New].
func (c *Code) Name() string { return rcName }

// N returns the n given to [New].
func (c *Code) N() int { return c.n }

// K returns how many fragments are enough to rebuild a pack.
func (c *Code) K() int { return c.k }

// Symbols returns how many source blocks a stripe is cut into.
func (c *Code) Symbols() int { return c.k*c.k - c.k + 1 }

// Fragments returns how many fragments a pack has. They are numbered from 0.
func (c *Code) Fragments() int { return c.n }

// Rows returns how many rows a fragment holds, or 0 if the code has no such fragment.
// Callers must not assume that all fragments hold the same number.
func (c *Code) Rows(fragment int) int {
	if fragment < 0 || fragment >= c.Fragments() {
		return 0
	}
	return c.k
}

// StorageFactor returns the size of all fragments together as a multiple of the pack's size.
func (c *Code) StorageFactor() float64 { return float64(c.n*c.k) / float64(c.Symbols()) }

// FirstRepair returns what replacing one fragment of a new pack reads, as a share of the pack.
// Later repairs read more.
func (c *Code) FirstRepair() float64 { return float64(c.k) / float64(c.Symbols()) }
