package codec

import (
	"bytes"
	"slices"
	"sync"
	"testing"
)

// multiply is multiplication in GF(2⁸) modulo 0x11d, written out to be independent of reedsolomon.
func multiply(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ 0x1d*(a>>7)
	}
	return product
}

// combine is the slow and plain form of one row of a plan.
func combine(weights []byte, blocks [][]byte) []byte {
	sum := make([]byte, len(blocks[0]))
	for j, block := range blocks {
		for i, b := range block {
			sum[i] ^= multiply(b, weights[j])
		}
	}
	return sum
}

func TestStoredRowsMatchTheirCoefficients(t *testing.T) {
	for _, size := range []int{1, 15, 31, 32, 33, 63, 64, 65, 4099, 70001} {
		p := newTestPack(t, 6, 4, size)
		p.repair([]int{2}, upTo(6), 0)
		for _, r := range p.layout.rowsOf(upTo(6)) {
			weights := p.layout.Coefficients(r.Fragment)[r.Index*p.code.Symbols():]
			if !bytes.Equal(p.stored[r.Fragment][r.Index], combine(weights, p.source)) {
				t.Fatalf("row %v is wrong for blocks of %d bytes", r, size)
			}
		}
	}
}

// Some of reedsolomon's kernels take 32 bytes at a time and some 64. This leaves them different
// remainders.
const unevenSize = 64 + 32 + 5

// reedsolomon has a kernel for each shape up to 10 by 10, and tiles larger shapes with them.
func TestApplyInEveryShape(t *testing.T) {
	checkShapes(t, upTo(24)[1:], unevenSize)
}

// Long blocks take other code through a large matrix, in two parts of which the second may be short.
func TestApplyToLongBlocks(t *testing.T) {
	sizes := []int{minSplit + 1, minSplit + unevenSize, 3*minSplit + unevenSize}
	for _, size := range sizes[:rounds(len(sizes))] {
		checkShapes(t, []int{1, 4, 10, 11, 14, 21}, size)
	}
}

// checkShapes applies a random matrix for each pair of counts.
func checkShapes(t *testing.T, counts []int, size int) {
	t.Helper()
	source := newTestPack(t, 7, 6, size).source
	random := seeded(7)
	for _, inputs := range counts {
		for _, outputs := range counts {
			m := newMatrix(outputs, inputs)
			for _, row := range m {
				for i := range inputs {
					row[i] = byte(random.Uint64())
				}
			}
			out := dirtyBlocks(outputs, size)
			must(t, newPlan(nil, inputs, m).Apply(source[:inputs], out))
			for i, row := range m {
				if !bytes.Equal(out[i], combine(row, source[:inputs])) {
					t.Fatalf("%d inputs, %d outputs, %d bytes: output %d is wrong", inputs, outputs, size, i)
				}
			}
		}
	}
}

func TestPlanWithMoreThan256Blocks(t *testing.T) {
	p := newTestPack(t, 16, 15, 100)
	for f := range 6 {
		p.repair([]int{f}, upTo(16), 0)
	}
	offer := p.layout.rowsOf(upTo(15))
	plan, err := p.layout.PlanRead(offer)
	must(t, err)
	if len(plan.steps) < 2 {
		t.Fatalf("the plan has %d steps, so it does not reach the limit", len(plan.steps))
	}
	_, err = p.decode(offer)
	must(t, err)
}

func TestPlanIsSafeForConcurrentUse(t *testing.T) {
	const size = 2 * minSplit
	var group sync.WaitGroup
	// The plan of "rc" starts goroutines of its own, and that of "ommds" has scratch blocks.
	for _, name := range []string{"rc", "ommds"} {
		p := newPackOf(t, shape{name, 6, 4}, size)
		plan := p.layout.PlanEncode(upTo(6)...)
		want := slices.Concat(p.stored...)
		for range 4 {
			group.Go(func() {
				for range 50 {
					out := dirtyBlocks(len(want), size)
					if err := plan.Apply(p.source, out); err != nil || !slices.EqualFunc(out, want, bytes.Equal) {
						t.Errorf("%s: wrong rows, error %v", name, err)
						return
					}
				}
			})
		}
	}
	group.Wait()
}

func TestApplyRefusesBadBlocks(t *testing.T) {
	layout := freshLayout(t, 3, 2)
	plan := layout.PlanEncode(0)
	for name, tc := range map[string]struct {
		plan    *Plan
		in, out [][]byte
	}{
		"too few inputs":    {plan, dirtyBlocks(2, 8), dirtyBlocks(2, 8)},
		"too many outputs":  {plan, dirtyBlocks(3, 8), dirtyBlocks(3, 8)},
		"empty blocks":      {plan, make([][]byte, 3), make([][]byte, 2)},
		"a short input":     {plan, append(dirtyBlocks(2, 8), make([]byte, 7)), dirtyBlocks(2, 8)},
		"a long output":     {plan, dirtyBlocks(3, 8), append(dirtyBlocks(1, 8), make([]byte, 9))},
		"unknown fragment":  {layout.PlanEncode(3), dirtyBlocks(3, 8), dirtyBlocks(2, 8)},
		"negative fragment": {layout.PlanEncode(-1), dirtyBlocks(3, 8), dirtyBlocks(2, 8)},
		"the zero plan":     {&Plan{}, nil, nil},
	} {
		if err := tc.plan.Apply(tc.in, tc.out); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
