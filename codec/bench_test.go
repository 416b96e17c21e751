package codec

import (
	"slices"
	"syscall"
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

// measure runs work in a loop. Beside the time on the clock it reports that on the processor, which
// a busy machine or a second core changes far less, and the speed by it if work covers any bytes.
func measure(b *testing.B, size int, work func() error) {
	cpuTime := func() float64 {
		var usage syscall.Rusage
		must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return float64(usage.Utime.Nano() + usage.Stime.Nano())
	}
	start := cpuTime()
	for b.Loop() {
		must(b, work())
	}
	each := (cpuTime() - start) / float64(b.N)
	b.ReportMetric(each, "cpu-ns/op")
	if size > 0 {
		b.ReportMetric(float64(size)/each, "GB/cpu-s")
	}
}

var plainShapes = []shape{{"reedsolomon", 6, 4}, {"reedsolomon", 14, 7}}

func (s shape) plainEncoder() (reedsolomon.Encoder, error) {
	return reedsolomon.New(s.k, s.n-s.k, reedsolomon.WithCauchyMatrix(), reedsolomon.WithMaxGoroutines(1))
}

// plain benchmarks reedsolomon by itself. It works in place, where a plan also copies the blocks
// that need no arithmetic.
func plain(b *testing.B, work func(encoder reedsolomon.Encoder, shards [][]byte, k int) error) {
	for _, s := range plainShapes {
		b.Run(s.String(), func(b *testing.B) {
			encoder, err := s.plainEncoder()
			must(b, err)
			shards := slices.Concat(benchPack(b, shape{"rs", s.n, s.k}).stored...)
			measure(b, s.k*len(shards[0]), func() error { return work(encoder, shards, s.k) })
		})
	}
}

// plainPlan benchmarks what stands for planning in reedsolomon: making an encoder, and having it
// invert a matrix for the fragments that are left.
func plainPlan(b *testing.B, lost func(shape) int) {
	for _, s := range plainShapes {
		b.Run(s.String(), func(b *testing.B) {
			shards := dirtyBlocks(s.n, 1)
			measure(b, 0, func() error {
				encoder, err := s.plainEncoder()
				if err != nil {
					return err
				}
				for i := range lost(s) {
					shards[i] = shards[i][:0]
				}
				return encoder.Reconstruct(shards)
			})
		})
	}
}

// benchApply reports speed in bytes of the pack, whatever the plan reads and writes.
func benchApply(b *testing.B, p *testPack, plan *Plan, in [][]byte) {
	out := dirtyBlocks(plan.outputs, len(in[0]))
	measure(b, len(p.source)*len(in[0]), func() error { return plan.Apply(in, out) })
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

func BenchmarkRepair(b *testing.B) {
	plain(b, func(encoder reedsolomon.Encoder, shards [][]byte, _ int) error {
		shards[len(shards)-1] = shards[len(shards)-1][:0]
		return encoder.Reconstruct(shards)
	})
	eachPack(b, 20, func(b *testing.B, p *testPack) {
		last := p.code.Fragments() - 1
		plan, _, err := p.layout.PlanRepair([]int{last}, upTo(last), 0)
		must(b, err)
		benchApply(b, p, plan, p.fetch(plan))
	})
}

func BenchmarkNew(b *testing.B) {
	for _, s := range benchShapes {
		b.Run(s.String(), func(b *testing.B) {
			measure(b, 0, func() error {
				_, err := New(s.name, s.n, s.k)
				return err
			})
		})
	}
}

func BenchmarkPlanEncode(b *testing.B) {
	plainPlan(b, func(shape) int { return 0 })
	eachPack(b, 0, func(b *testing.B, p *testPack) {
		measure(b, 0, func() error { return p.layout.PlanEncode(p.all()...).err })
	})
}

func BenchmarkPlanRead(b *testing.B) {
	from := func(offer func(*testPack) []Row) func(*testing.B, *testPack) {
		return func(b *testing.B, p *testPack) {
			rows := offer(p)
			measure(b, 0, func() error {
				_, err := p.layout.PlanRead(rows)
				return err
			})
		}
	}
	b.Run("k left", func(b *testing.B) {
		plainPlan(b, func(s shape) int { return s.n - s.k })
		eachPack(b, 0, from((*testPack).lastK))
	})
	b.Run("rotten", func(b *testing.B) { eachPack(b, 0, from((*testPack).rotten)) })
	b.Run("20 repairs", func(b *testing.B) { eachPack(b, 20, from((*testPack).everyRow)) })
}

func BenchmarkPlanRepair(b *testing.B) {
	plainPlan(b, func(shape) int { return 1 })
	eachPack(b, 20, func(b *testing.B, p *testPack) {
		// The search takes longer for some fragments than for others.
		lost := 0
		measure(b, 0, func() error {
			lost = (lost + 1) % p.code.Fragments()
			_, _, err := p.layout.PlanRepair([]int{lost}, p.code.fragmentsExcept([]int{lost}), 0)
			return err
		})
	})
}
