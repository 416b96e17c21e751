package codec

import (
	"errors"
	"maps"
	"slices"
	"testing"
)

func TestHealthyReadOnlyCopies(t *testing.T) {
	p := newTestPack(t, 6, 4, 8)
	offer := p.layout.rowsOf(upTo(6))
	slices.Reverse(offer)
	plan, err := p.layout.PlanRead(offer)
	must(t, err)
	if len(plan.steps) != 0 {
		t.Errorf("reading %v takes arithmetic", plan.Reads())
	}
	_, err = p.decode(offer)
	must(t, err)
}

func TestHealthyReadIsEven(t *testing.T) {
	for _, s := range allowedShapes("rc") {
		layout := s.layout(t)
		reads, err := layout.spanningRows([][]Row{layout.rowsOf(upTo(s.n))})
		must(t, err)
		load, least := loadOf(reads), layout.code.Symbols()/s.n
		for f := range s.n {
			if load[f] < least || load[f] > least+1 {
				t.Fatalf("%v: rows by fragment: %v", s, load)
			}
		}
	}
}

// computed counts the blocks that take arithmetic.
func computed(plan *Plan) int { return plan.outputs - len(plan.copies) - len(plan.zeros) }

func TestDegradedReadComputesOnlyWhatIsMissing(t *testing.T) {
	p := newTestPack(t, 6, 4, 8)
	random := seeded(8)
	for repairs := range 21 {
		for set := range subsets(6, 4) {
			offer := p.layout.rowsOf(set)
			missing := p.code.Symbols()
			for _, row := range p.layout.gather(offer) {
				if _, source := unit(row); source {
					missing--
				}
			}
			plan, err := p.layout.PlanRead(offer)
			must(t, err)
			if got := computed(plan); got != missing {
				t.Fatalf("after %d repairs, fragments %v lack %d source blocks, but %d are computed", repairs, set, missing, got)
			}
		}
		order := random.Perm(6)
		p.repair(order[:1], order[1:], 0)
	}
}

func TestReadExhaustsEarlierTiers(t *testing.T) {
	p := newTestPack(t, 6, 4, 8)
	reads, err := p.decode(nil, p.layout.rowsOf([]int{5, 4}), p.layout.rowsOf([]int{4, 3}), p.layout.rowsOf([]int{2}), p.layout.rowsOf(upTo(6)))
	must(t, err)
	if got, want := loadOf(reads), map[int]int{5: 4, 4: 4, 3: 4, 2: 1}; !maps.Equal(got, want) {
		t.Errorf("rows by fragment: got %v, want %v", got, want)
	}
}

func TestReadSpreadsOverFragments(t *testing.T) {
	p := newTestPack(t, 6, 4, 8)
	reads, err := p.decode(p.layout.rowsOf([]int{1, 2, 3, 4, 5}))
	must(t, err)
	if got, want := slices.Sorted(maps.Values(loadOf(reads))), []int{2, 2, 3, 3, 3}; !slices.Equal(got, want) {
		t.Errorf("rows by fragment: got %v, want %v", got, want)
	}
}

// In a new pack any Symbols rows decode, whichever fragments they are in, and no fewer do.
func TestReadFromScatteredRows(t *testing.T) {
	random := seeded(6)
	for n := 2; n <= MaxN("rc"); n++ {
		for k := 1; k < n; k++ {
			p := newTestPack(t, n, k, 8)
			rows := p.layout.rowsOf(upTo(n))
			random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
			_, err := p.decode(rows[:p.code.Symbols()])
			must(t, err)
			short := rows[:p.code.Symbols()-1]
			if _, err := p.decode(short, short); !errors.Is(err, ErrUndecodable) {
				t.Errorf("(%d,%d) with a row too few: got %v, want ErrUndecodable", n, k, err)
			}
		}
	}
}

func TestReadUsesSpares(t *testing.T) {
	p := newTestPack(t, 6, 4, 8)
	oldCoefficients, oldRows := p.layout.Coefficients(0), p.stored[0]
	p.repair([]int{0}, []int{1, 2, 3, 4, 5}, 0)

	var err error
	p.layout, err = p.code.Layout(append(coefficientsOf(p.layout), nil, oldCoefficients[:p.code.Symbols()]))
	must(t, err)
	p.stored = append(p.stored, nil, oldRows[:1])
	_, err = p.decode(p.layout.rowsOf([]int{1, 2, 3}), []Row{{7, 0}})
	must(t, err)
}

func TestReadRefusesUnknownRows(t *testing.T) {
	layout := freshLayout(t, 6, 4)
	for _, r := range []Row{{-1, 0}, {6, 0}, {0, -1}, {0, 4}} {
		if _, err := layout.PlanRead(layout.rowsOf(upTo(6)), []Row{r}); err == nil || errors.Is(err, ErrUndecodable) {
			t.Errorf("%v: got %v, want an error other than ErrUndecodable", r, err)
		}
	}
}
