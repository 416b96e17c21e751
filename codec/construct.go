package codec

import (
	"fmt"
	"slices"

	"github.com/klauspost/reedsolomon"
)

// cauchy returns the rows of a systematic MDS code, of which there can be 256 at most.
//
// The field is GF(2⁸) modulo x⁸+x⁴+x³+x²+1 (0x11d). If g < symbols, row g is source symbol g.
// Otherwise its coefficient for symbol s is 1/(g xor s). That is a Cauchy matrix below an identity,
// so any `symbols` rows are independent.
func cauchy(rows, symbols int) matrix {
	m := newMatrix(rows, symbols)
	for g, row := range m {
		if g < symbols {
			row[g] = 1
			continue
		}
		for s := range symbols {
			row[s] = reedsolomon.Inv(byte(g ^ s))
		}
	}
	return m
}

// constructRC assigns the rows to the fragments round-robin, which spreads the source symbols over
// all fragments.
func constructRC(n, k int) (construction, error) {
	c := construction{symbols: k*k - k + 1, initial: make([]matrix, n), repairRows: k}
	for g, row := range cauchy(n*k, c.symbols) {
		c.initial[g%n] = append(c.initial[g%n], row)
	}
	return c, nil
}

func constructRS(n, k int) (construction, error) {
	return construction{symbols: k, initial: slices.Collect(slices.Chunk(cauchy(n, k), 1)), repairRows: k}, nil
}

// constructMBR gives each pair of fragments one row, and stores it in both. This is the
// repair-by-transfer code of Shah, Rashmi, Kumar and Ramchandran.
func constructMBR(n, k int) (construction, error) {
	c := construction{symbols: k*(n-1) - k*(k-1)/2, initial: make([]matrix, n), repairRows: n - 1}
	rows := cauchy(n*(n-1)/2, c.symbols)
	for a := range n {
		for b := a + 1; b < n; b++ {
			c.initial[a], c.initial[b] = append(c.initial[a], rows[0]), append(c.initial[b], rows[0])
			rows = rows[1:]
		}
	}
	return c, nil
}

// constructHybrid puts the full copy first, which is also where plans look first.
func constructHybrid(n, k int) (construction, error) {
	c, err := constructRS(n, k)
	c.initial = slices.Insert(c.initial, 0, identity(k))
	return c, err
}

func constructReplica(n, k int) (construction, error) {
	if k != 1 {
		return construction{}, fmt.Errorf("code replica keeps full copies, so k cannot be %d; choose k=1", k)
	}
	return construction{symbols: 1, initial: slices.Repeat([]matrix{identity(1)}, n), repairRows: 1}, nil
}
