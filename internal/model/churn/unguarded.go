package churn

import (
	"math/rand/v2"
	"slices"

	"github.com/klauspost/reedsolomon"
)

// repairUnguarded replaces a fragment of "rc" by the rule that the paper gives: each helper sends one
// random combination of its rows, and the new rows are random combinations of those. Nothing checks
// the result, and after two such repairs some k fragments may no longer span the pack.
//
// It lies here and not in package codec so that nothing which writes to a peer can reach it.
func (p *pack) repairUnguarded(lost int, helpers []int, random *rand.Rand) (sent map[int]float64, err error) {
	symbols := p.code.Symbols()
	coefficients := make([][]byte, p.code.Fragments())
	for f := range coefficients {
		coefficients[f] = p.layout.Coefficients(f)
	}

	// Each row travels with its coefficients in front, so that the same arithmetic mixes both.
	var received [][]byte
	sent = map[int]float64{}
	for _, helper := range helpers {
		rows := slices.Collect(slices.Chunk(coefficients[helper], symbols))
		for i, block := range p.stored[helper] {
			rows[i] = slices.Concat(rows[i], block)
		}
		received = append(received, mix(rows, random))
		sent[helper]++
	}
	coefficients[lost], p.stored[lost] = nil, nil
	for range p.code.Rows(lost) {
		row := mix(received, random)
		coefficients[lost] = append(coefficients[lost], row[:symbols]...)
		p.stored[lost] = append(p.stored[lost], row[symbols:])
	}
	p.layout, err = p.code.Layout(coefficients)
	return sent, err
}

func mix(rows [][]byte, random *rand.Rand) []byte {
	var gf reedsolomon.LowLevel
	sum := make([]byte, len(rows[0]))
	for _, row := range rows {
		gf.GalMulSliceXor(byte(1+random.IntN(255)), row, sum)
	}
	return sum
}
