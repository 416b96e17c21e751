package codec

import (
	"fmt"
	"testing"
)

// eachPack benchmarks a stripe of about 2 MiB for a few codes, after the given number of repairs.
func eachPack(b *testing.B, repairs int, bench func(*testing.B, *testPack)) {
	for _, tc := range []struct{ n, k int }{{6, 4}, {14, 7}, {16, 11}} {
		b.Run(fmt.Sprintf("%d,%d", tc.n, tc.k), func(b *testing.B) {
			blockSize := (2 << 20) / freshLayout(b, tc.n, tc.k).code.Symbols() &^ 63
			p := newTestPack(b, tc.n, tc.k, blockSize)
			random := seeded(1)
			for range repairs {
				order := random.Perm(tc.n)
				p.repair(order[:1], order[1:], 0)
			}
			bench(b, p)
		})
	}
}

// benchApply reports speed in bytes of the pack, whatever the plan reads and writes.
func benchApply(b *testing.B, p *testPack, plan *Plan, in [][]byte) {
	out := dirtyBlocks(plan.outputs, len(in[0]))
	b.SetBytes(int64(len(p.source) * len(in[0])))
	for b.Loop() {
		must(b, plan.Apply(in, out))
	}
}

func BenchmarkEncode(b *testing.B) {
	eachPack(b, 0, func(b *testing.B, p *testPack) {
		benchApply(b, p, p.layout.PlanEncode(upTo(p.code.N())...), p.source)
	})
}

func BenchmarkDecode(b *testing.B) {
	from := func(fragments func(*Code) int) func(*testing.B, *testPack) {
		return func(b *testing.B, p *testPack) {
			plan, err := p.layout.PlanRead(p.layout.rowsOf(upTo(fragments(p.code))))
			must(b, err)
			benchApply(b, p, plan, p.fetch(plan))
		}
	}
	b.Run("healthy", func(b *testing.B) { eachPack(b, 0, from((*Code).N)) })
	b.Run("k left", func(b *testing.B) { eachPack(b, 0, from((*Code).K)) })
	b.Run("20 repairs", func(b *testing.B) { eachPack(b, 20, from((*Code).N)) })
}

func BenchmarkRepair(b *testing.B) {
	eachPack(b, 20, func(b *testing.B, p *testPack) {
		plan, _, err := p.layout.PlanRepair([]int{0}, upTo(p.code.N())[1:], 0)
		must(b, err)
		benchApply(b, p, plan, p.fetch(plan))
	})
}

func BenchmarkPlanRead(b *testing.B) {
	eachPack(b, 20, func(b *testing.B, p *testPack) {
		offer := p.layout.rowsOf(upTo(p.code.N()))
		for b.Loop() {
			_, err := p.layout.PlanRead(offer)
			must(b, err)
		}
	})
}

func BenchmarkPlanRepair(b *testing.B) {
	eachPack(b, 20, func(b *testing.B, p *testPack) {
		helpers := upTo(p.code.N())[1:]
		for b.Loop() {
			_, _, err := p.layout.PlanRepair([]int{0}, helpers, 0)
			must(b, err)
		}
	})
}
