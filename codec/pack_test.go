package codec

import (
	"bytes"
	"fmt"
	"iter"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
)

// A testPack is one stripe of real bytes, stored as a caller of the package would store it.
type testPack struct {
	t      testing.TB
	code   *Code
	layout *Layout
	source [][]byte
	stored [][][]byte // by fragment, then row
}

func newTestPack(t testing.TB, n, k, blockSize int) *testPack {
	t.Helper()
	return newPackOf(t, shape{"rc", n, k}, blockSize)
}

// A shape is the arguments of New.
type shape struct {
	name string
	n, k int
}

func (s shape) String() string { return fmt.Sprintf("%s/%d,%d", s.name, s.n, s.k) }

func (s shape) layout(t testing.TB) *Layout {
	t.Helper()
	code, err := New(s.name, s.n, s.k)
	must(t, err)
	layout, err := code.Layout(nil)
	must(t, err)
	return layout
}

func newPackOf(t testing.TB, s shape, blockSize int) *testPack {
	t.Helper()
	layout := s.layout(t)
	p := &testPack{t: t, code: layout.code, layout: layout, source: dirtyBlocks(layout.code.Symbols(), blockSize)}
	random := seeded(s.n*100 + s.k)
	for _, block := range p.source {
		for i := range block {
			block[i] = byte(random.Uint64())
		}
	}
	rows := dirtyBlocks(len(layout.rowsOf(p.all())), blockSize)
	must(t, layout.PlanEncode(p.all()...).Apply(p.source, rows))
	p.stored = make([][][]byte, p.code.Fragments())
	p.store(p.all(), rows)
	return p
}

func (p *testPack) all() []int { return upTo(p.code.Fragments()) }

// store deals rows out to fragments.
func (p *testPack) store(fragments []int, rows [][]byte) {
	for _, f := range fragments {
		p.stored[f], rows = rows[:p.code.Rows(f)], rows[p.code.Rows(f):]
	}
}

// run applies plan to the stored rows that it asks for.
func (p *testPack) run(plan *Plan, outputs int) [][]byte {
	p.t.Helper()
	out := dirtyBlocks(outputs, len(p.source[0]))
	must(p.t, plan.Apply(p.fetch(plan), out))
	return out
}

func (p *testPack) fetch(plan *Plan) (in [][]byte) {
	for _, r := range plan.Reads() {
		in = append(in, p.stored[r.Fragment][r.Index])
	}
	return in
}

// repair replaces the lost fragments and returns the rows that it read.
func (p *testPack) repair(lost, helpers []int, maxHelpers int) []Row {
	p.t.Helper()
	plan, next, err := p.layout.PlanRepair(lost, helpers, maxHelpers)
	must(p.t, err)
	p.adopt(lost, plan, next)
	return plan.Reads()
}

// adopt carries out a repair. Of next it keeps only what a caller stores: the lost fragments'
// coefficients.
func (p *testPack) adopt(lost []int, plan *Plan, next *Layout) {
	p.t.Helper()
	p.store(lost, p.run(plan, len(next.rowsOf(lost))))
	coefficients := make([][]byte, len(p.layout.fragments))
	if !p.code.exact() {
		coefficients = coefficientsOf(p.layout)
	}
	for _, f := range lost {
		coefficients[f] = next.Coefficients(f)
	}
	var err error
	p.layout, err = p.code.Layout(coefficients)
	must(p.t, err)
}

// decode reads the pack from the given rows. Wrong bytes fail the test.
func (p *testPack) decode(tiers ...[]Row) ([]Row, error) {
	p.t.Helper()
	plan, err := p.layout.PlanRead(tiers...)
	if err != nil {
		return nil, err
	}
	if !slices.EqualFunc(p.run(plan, len(p.source)), p.source, bytes.Equal) {
		p.t.Fatalf("rows %v decode to the wrong bytes", plan.Reads())
	}
	return plan.Reads(), nil
}

// decodeEverySet reads the pack from every set of k fragments. It trusts no rank: only the source
// bytes coming back count as success.
func (p *testPack) decodeEverySet() error {
	p.t.Helper()
	for set := range subsets(p.code.Fragments(), p.code.K()) {
		if _, err := p.decode(p.layout.rowsOf(set)); err != nil {
			return fmt.Errorf("fragments %v: %w", set, err)
		}
	}
	return nil
}

func freshLayout(t testing.TB, n, k int) *Layout {
	t.Helper()
	return shape{"rc", n, k}.layout(t)
}

func coefficientsOf(l *Layout) (all [][]byte) {
	for f := range l.fragments {
		all = append(all, l.Coefficients(f))
	}
	return all
}

// dirtyBlocks returns blocks that are not zero, to show up an output that is added to, not set.
func dirtyBlocks(count, size int) [][]byte {
	return slices.Collect(slices.Chunk(bytes.Repeat([]byte{0xa5}, count*size), size))
}

func subsets(n, size int) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		for mask := range uint(1) << n {
			if bits.OnesCount(mask) == size &&
				!yield(slices.DeleteFunc(upTo(n), func(f int) bool { return mask>>f&1 == 0 })) {
				return
			}
		}
	}
}

func upTo(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

// loadOf counts rows by fragment.
func loadOf(rows []Row) map[int]int {
	load := map[int]int{}
	for _, r := range rows {
		load[r.Fragment]++
	}
	return load
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
