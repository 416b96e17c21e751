package codec

import (
	"slices"

	"github.com/klauspost/reedsolomon"
)

const (
	// maxKernel is the most inputs, and the most outputs, of one of reedsolomon's vector kernels.
	maxKernel = 10
	// minSplit is the length up to which blocks are not worth a second goroutine.
	minSplit = 4 << 10
)

// encoders holds one encoder for each distinct matrix, as many gates are alike.
type encoders map[string]reedsolomon.Encoder

// get returns the encoder for some rows and columns of weights.
func (e encoders) get(weights matrix, rows, columns []int) (reedsolomon.Encoder, error) {
	key := append(make([]byte, 0, 1+len(rows)*len(columns)), byte(len(columns)))
	for _, i := range rows {
		for _, j := range columns {
			key = append(key, weights[i][j])
		}
	}
	if encoder, ok := e[string(key)]; ok {
		return encoder, nil
	}
	encoder, err := reedsolomon.New(len(columns), len(rows),
		reedsolomon.WithCustomMatrix(slices.Collect(slices.Chunk(key[1:], len(columns)))),
		reedsolomon.WithMaxGoroutines(goroutines(len(columns), len(rows))), reedsolomon.WithMinSplitSize(minSplit),
		reedsolomon.WithInversionCache(false))
	if err == nil {
		e[string(key)] = encoder
	}
	return encoder, err
}

// goroutines returns how many an encoder may use. The second is not for the sake of a second core.
// reedsolomon cuts a large matrix into kernels either way, but only its concurrent code does so with
// GFNI, and on stretches short enough to stay in the cache. That takes less CPU time in all.
func goroutines(inputs, outputs int) int {
	if max(inputs, outputs) > maxKernel {
		return 2
	}
	return 1
}
