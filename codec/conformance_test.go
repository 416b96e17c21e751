package codec

import (
	"bytes"
	"errors"
	"slices"
	"testing"
)

// The shapes that every code must serve, as far as they are small enough to try every pattern of
// loss. For "ommds" they take in columns of 1 to 5 nodes, with and without all-zero nodes.
func smallShapes() (shapes []shape) {
	for _, f := range families {
		for _, s := range []shape{{"", 2, 1}, {"", 3, 2}, {"", 4, 1}, {"", 5, 3}, {"", 6, 4}, {"", 6, 5}, {"", 7, 2}, {"", 7, 4}} {
			if s.name = f.name; s.name != "replica" || s.k == 1 {
				shapes = append(shapes, s)
			}
		}
	}
	return shapes
}

// The paper's shape, and the limits.
var largeShapes = []shape{
	{"rc", 14, 7}, {"rc", 16, 15},
	{"rs", 14, 7}, {"rs", 64, 43},
	{"ommds", 14, 7}, {"ommds", 14, 10}, {"ommds", 16, 14}, {"ommds", 20, 4},
	{"mbr", 14, 7}, {"mbr", 23, 15}, {"mbr", 23, 22},
	{"hybrid", 14, 7}, {"hybrid", 64, 43},
	{"replica", 64, 1},
}

func eachShape(t *testing.T, shapes []shape, test func(*testing.T, *testPack)) {
	for _, s := range shapes {
		t.Run(s.String(), func(t *testing.T) {
			t.Parallel()
			test(t, newPackOf(t, s, 33))
		})
	}
}

func (p *testPack) enough(fragments []int) bool {
	return len(fragments) >= p.code.K() || p.code.Name() == "hybrid" && slices.Contains(fragments, 0)
}

// checkedRepair checks what holds for any repair: whom it reads, how much, and what it makes.
func (p *testPack) checkedRepair(t *testing.T, lost, helpers []int, maxHelpers int) []Row {
	t.Helper()
	before := slices.Concat(p.stored...)
	reads := p.repair(lost, helpers, maxHelpers)
	checkReads(t, p.code, reads, helpers)
	if !slices.IsSortedFunc(reads, compareRows) || len(slices.Compact(slices.Clone(reads))) != len(reads) {
		t.Fatalf("the reads are not in strict order: %v", reads)
	}
	if used := len(loadOf(reads)); maxHelpers > 0 && used > maxHelpers {
		t.Fatalf("read from %d helpers, over the limit of %d", used, maxHelpers)
	}
	if p.code.exact() && !slices.EqualFunc(slices.Concat(p.stored...), before, bytes.Equal) {
		t.Fatalf("repairing %v from %v changed the stored bytes", lost, helpers)
	}
	return reads
}

func TestEveryErasurePattern(t *testing.T) {
	eachShape(t, smallShapes(), func(t *testing.T, p *testPack) {
		for size := range p.code.Fragments() + 1 {
			for left := range subsets(p.code.Fragments(), size) {
				var want error
				if !p.enough(left) {
					want = ErrUndecodable
				}
				if reads, err := p.decode(p.layout.rowsOf(left)); !errors.Is(err, want) {
					t.Fatalf("reading from %v: got %v, want %v", left, err, want)
				} else if err == nil && len(reads) != p.code.Symbols() {
					t.Fatalf("reading from %v takes %d rows", left, len(reads))
				}
				lost := p.code.fragmentsExcept(left)
				if want == nil && len(lost) > 0 {
					p.checkedRepair(t, lost, left, 0)
				} else if _, _, err := p.layout.PlanRepair(lost, left, 0); len(lost) > 0 && !errors.Is(err, want) {
					t.Fatalf("repairing from %v: got %v, want %v", left, err, want)
				}
			}
		}
	})
}

// repairAtRandom loses one fragment or several. At times some survivors are out of reach, the
// helpers are capped, or the lost fragments can still be read.
func (p *testPack) repairAtRandom(t *testing.T, seed int) {
	t.Helper()
	random, k := seeded(seed), p.code.K()
	lost, survivors := randomLoss(random, p.code.Fragments(), k)
	switch some := k + random.IntN(len(survivors)-k+1); seed % 5 {
	case 0:
		p.checkedRepair(t, lost, survivors[:some], 0)
	case 1:
		p.checkedRepair(t, lost, survivors, some)
	case 2:
		checkReads(t, p.code, p.checkedRepair(t, lost, p.all(), 0), survivors)
	case 3:
		p.checkedRepair(t, lost, slices.Concat(lost, survivors[:k-1]), k)
	default:
		p.checkedRepair(t, lost, survivors, 0)
	}
}

func TestRepeatedRepairs(t *testing.T) {
	eachShape(t, smallShapes(), func(t *testing.T, p *testPack) {
		for round := range rounds(50) {
			p.repairAtRandom(t, round)
			must(t, p.decodeEverySet())
		}
	})
}

func TestLargeShapes(t *testing.T) {
	eachShape(t, largeShapes, func(t *testing.T, p *testPack) {
		for round := range rounds(10) {
			p.repairAtRandom(t, round)
			_, err := p.decode(p.layout.rowsOf(seeded(round).Perm(p.code.Fragments())[:p.code.K()]))
			must(t, err)
		}
	})
}

// The sizes lie around those at which reedsolomon changes from one kernel to another.
func TestBlocksOfAnySize(t *testing.T) {
	for _, s := range []shape{{"rc", 6, 4}, {"rs", 6, 4}, {"ommds", 7, 4}, {"mbr", 6, 4}, {"hybrid", 6, 4}, {"replica", 3, 1}} {
		t.Run(s.String(), func(t *testing.T) {
			for _, size := range []int{1, 2, 15, 31, 32, 33, 63, 64, 65, 127, 128, 129, 4099} {
				p := newPackOf(t, s, size)
				for _, r := range p.layout.rowsOf(p.all()) {
					if !bytes.Equal(p.stored[r.Fragment][r.Index], combine(p.layout.row(r), p.source)) {
						t.Fatalf("row %v does not match its coefficients in blocks of %d bytes", r, size)
					}
				}
				p.checkedRepair(t, []int{0}, p.all()[1:], 0)
				_, err := p.decode(p.layout.rowsOf(slices.Concat([]int{0}, p.all()[p.code.Fragments()-s.k+1:])))
				must(t, err)
			}
		})
	}
}

func TestEncodeOfSomeFragments(t *testing.T) {
	eachShape(t, smallShapes(), func(t *testing.T, p *testPack) {
		last := p.code.Fragments() - 1
		for _, fragments := range [][]int{{0}, {last}, {last, 0, last}} {
			var want [][]byte
			for _, f := range fragments {
				want = append(want, p.stored[f]...)
			}
			got := dirtyBlocks(len(want), len(want[0]))
			must(t, p.layout.PlanEncode(fragments...).Apply(p.source, got))
			if !slices.EqualFunc(got, want, bytes.Equal) {
				t.Errorf("fragments %v differ from those encoded all together", fragments)
			}
		}
	})
}

func (p *testPack) spans(rows []Row) bool {
	known := newSpan(p.code.Symbols())
	for _, r := range rows {
		known.add(p.layout.row(r))
	}
	return known.full()
}

// Rot may take rows from every fragment. A read must succeed exactly if those that are left span
// the pack, and leave a tier alone if the earlier ones do.
func TestScatteredRows(t *testing.T) {
	eachShape(t, append(smallShapes(), shape{"ommds", 14, 7}, shape{"mbr", 14, 7}), func(t *testing.T, p *testPack) {
		random := seeded(8)
		rows := p.layout.rowsOf(p.all())
		for range rounds(30) {
			random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
			first := rows[:min(len(rows), p.code.Symbols()-1+random.IntN(1<<random.IntN(8)+1))]
			if _, err := p.decode(first); (err == nil) != p.spans(first) || err != nil && !errors.Is(err, ErrUndecodable) {
				t.Fatalf("got %v from rows that span the pack: %t", err, p.spans(first))
			}
			reads, err := p.decode(first, rows)
			must(t, err)
			if p.spans(first) && slices.ContainsFunc(reads, func(r Row) bool { return !slices.Contains(first, r) }) {
				t.Fatalf("read %v, though %v are enough", reads, first)
			}
		}
	})
}

func TestOneBadRowCostsOneOther(t *testing.T) {
	eachShape(t, largeShapes, func(t *testing.T, p *testPack) {
		all := p.layout.rowsOf(p.all())
		reads, err := p.decode(all)
		must(t, err)
		bad, fetched := reads[0], reads[1:]
		reads, err = p.decode(fetched, slices.DeleteFunc(all, func(r Row) bool { return r == bad }))
		must(t, err)
		more := slices.DeleteFunc(reads, func(r Row) bool {
			_, found := slices.BinarySearchFunc(fetched, r, compareRows)
			return found
		})
		if len(more) != 1 {
			t.Errorf("read %d more rows", len(more))
		}
	})
}

func TestSparesStandIn(t *testing.T) {
	eachShape(t, smallShapes(), func(t *testing.T, p *testPack) {
		spare, k := p.code.Fragments()+1, p.code.K()
		last := p.code.Fragments() - 1
		var err error
		p.layout, err = p.code.Layout(append(coefficientsOf(p.layout), nil, p.layout.Coefficients(last)))
		must(t, err)
		p.stored = append(p.stored, nil, p.stored[last])
		_, err = p.decode(p.layout.rowsOf(p.all()[last-k+1:last]), p.layout.rowsOf([]int{spare}))
		must(t, err)
		if k > 1 {
			_, err = p.decode(p.layout.rowsOf(append(p.all()[last-k+2:], spare)))
			if !errors.Is(err, ErrUndecodable) {
				t.Errorf("with a spare beside its original: got %v, want ErrUndecodable", err)
			}
		}
	})
}
