package codec

import (
	"slices"
	"testing"

	"github.com/klauspost/reedsolomon"
)

var benchShapes = []shape{
	{"rc", 6, 4}, {"rc", 14, 7}, {"rc", 16, 11},
	{"rs", 6, 4}, {"rs", 14, 7}, {"rs", 64, 43},
	{"ommds", 6, 4}, {"ommds", 14, 7}, {"ommds", 14, 10}, {"ommds", 16, 14},
	{"mbr", 6, 4}, {"mbr", 14, 7}, {"mbr", 23, 15},
	{"hybrid", 6, 4}, {"hybrid", 14, 7},
	{"replica", 3, 1},
}

// benchPack returns a stripe of about 2 MiB.
func benchPack(b *testing.B, s shape) *testPack {
	return newPackOf(b, s, (2<<20)/s.layout(b).code.Symbols()&^63)
}

// eachPack benchmarks each code after the given number of repairs, which only "rc" remembers.
func eachPack(b *testing.B, repairs int, bench func(*testing.B, *testPack)) {
	for _, s := range benchShapes {
		b.Run(s.String(), func(b *testing.B) {
			p := benchPack(b, s)
			random := seeded(1)
			for range repairs {
				order := random.Perm(p.code.Fragments())
				p.repair(order[:1], order[1:], 0)
			}
			bench(b, p)
		})
	}
}

// plain benchmarks reedsolomon by itself, on one core like a plan. It works in place, where a plan
// also copies the blocks that need no arithmetic.
func plain(b *testing.B, work func(encoder reedsolomon.Encoder, shards [][]byte, k int) error) {
	for _, s := range []shape{{"reedsolomon", 6, 4}, {"reedsolomon", 14, 7}} {
		b.Run(s.String(), func(b *testing.B) {
			encoder, err := reedsolomon.New(s.k, s.n-s.k, reedsolomon.WithCauchyMatrix(), reedsolomon.WithMaxGoroutines(1))
			must(b, err)
			shards := slices.Concat(benchPack(b, shape{"rs", s.n, s.k}).stored...)
			b.SetBytes(int64(s.k * len(shards[0])))
			for b.Loop() {
				must(b, work(encoder, shards, s.k))
			}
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
	plain(b, func(encoder reedsolomon.Encoder, shards [][]byte, _ int) error { return encoder.Encode(shards) })
	eachPack(b, 0, func(b *testing.B, p *testPack) {
		benchApply(b, p, p.layout.PlanEncode(p.all()...), p.source)
	})
}

func (p *testPack) everyRow() []Row { return p.layout.rowsOf(p.all()) }

// lastK returns the rows of the fragments that hold least of the source.
func (p *testPack) lastK() []Row { return p.layout.rowsOf(p.all()[p.code.Fragments()-p.code.K():]) }

// rotten returns all rows but some at random: a quarter of those to spare, or fewer if the rest
// would not span the pack.
func (p *testPack) rotten() []Row {
	rows := p.everyRow()
	seeded(1).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	lost := (len(rows) - p.code.Symbols() + 3) / 4
	for !p.spans(rows[lost:]) {
		lost /= 2
	}
	return slices.SortedFunc(slices.Values(rows[lost:]), compareRows)
}

func BenchmarkDecode(b *testing.B) {
	from := func(offer func(*testPack) []Row) func(*testing.B, *testPack) {
		return func(b *testing.B, p *testPack) {
			plan, err := p.layout.PlanRead(offer(p))
			must(b, err)
			benchApply(b, p, plan, p.fetch(plan))
		}
	}
	b.Run("healthy", func(b *testing.B) { eachPack(b, 0, from((*testPack).everyRow)) })
	b.Run("k left", func(b *testing.B) {
		plain(b, func(encoder reedsolomon.Encoder, shards [][]byte, k int) error {
			for i := range len(shards) - k {
				shards[i] = shards[i][:0]
			}
			return encoder.ReconstructData(shards)
		})
		eachPack(b, 0, from((*testPack).lastK))
	})
	b.Run("rotten", func(b *testing.B) { eachPack(b, 0, from((*testPack).rotten)) })
	b.Run("20 repairs", func(b *testing.B) { eachPack(b, 20, from((*testPack).everyRow)) })
}

func (p *testPack) planRepairOfLast() *Plan {
	last := p.code.Fragments() - 1
	plan, _, err := p.layout.PlanRepair([]int{last}, upTo(last), 0)
	must(p.t, err)
	return plan
}

func BenchmarkRepair(b *testing.B) {
	plain(b, func(encoder reedsolomon.Encoder, shards [][]byte, _ int) error {
		shards[len(shards)-1] = shards[len(shards)-1][:0]
		return encoder.Reconstruct(shards)
	})
	eachPack(b, 20, func(b *testing.B, p *testPack) {
		plan := p.planRepairOfLast()
		benchApply(b, p, plan, p.fetch(plan))
	})
}

func BenchmarkNew(b *testing.B) {
	for _, s := range benchShapes {
		b.Run(s.String(), func(b *testing.B) {
			for b.Loop() {
				s.layout(b)
			}
		})
	}
}

func BenchmarkPlanEncode(b *testing.B) {
	eachPack(b, 0, func(b *testing.B, p *testPack) {
		for b.Loop() {
			must(b, p.layout.PlanEncode(p.all()...).err)
		}
	})
}

func BenchmarkPlanRead(b *testing.B) {
	from := func(offer func(*testPack) []Row) func(*testing.B, *testPack) {
		return func(b *testing.B, p *testPack) {
			rows := offer(p)
			for b.Loop() {
				_, err := p.layout.PlanRead(rows)
				must(b, err)
			}
		}
	}
	b.Run("k left", func(b *testing.B) { eachPack(b, 0, from((*testPack).lastK)) })
	b.Run("rotten", func(b *testing.B) { eachPack(b, 0, from((*testPack).rotten)) })
	b.Run("20 repairs", func(b *testing.B) { eachPack(b, 20, from((*testPack).everyRow)) })
}

func BenchmarkPlanRepair(b *testing.B) {
	eachPack(b, 20, func(b *testing.B, p *testPack) {
		for b.Loop() {
			p.planRepairOfLast()
		}
	})
}
