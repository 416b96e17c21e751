package codec

import (
	"fmt"
	"maps"
	"slices"
	"testing"
)

func TestStorageAndRowsReadForOneRepair(t *testing.T) {
	for s, want := range map[shape]string{
		{"rc", 6, 4}:      "stores 1.85, reads 0.308",
		{"rc", 14, 7}:     "stores 2.28, reads 0.163",
		{"rs", 6, 4}:      "stores 1.50, reads 1.000",
		{"rs", 14, 7}:     "stores 2.00, reads 1.000",
		{"ommds", 6, 4}:   "stores 1.50, reads 0.625",
		{"ommds", 14, 7}:  "stores 2.00, reads 0.265",
		{"ommds", 14, 10}: "stores 1.40, reads 0.325",
		{"mbr", 6, 4}:     "stores 2.14, reads 0.357",
		{"mbr", 14, 7}:    "stores 2.60, reads 0.186",
		{"replica", 6, 1}: "stores 6.00, reads 1.000",
	} {
		p := newPackOf(t, s, 8)
		describe := func(share float64) string {
			return fmt.Sprintf("stores %.2f, reads %.3f", p.code.StorageFactor(), share)
		}
		if got := describe(p.code.FirstRepair()); got != want {
			t.Errorf("%v says that it %s, want %s", s, got, want)
		}
		for _, lost := range p.all() {
			plan, _, err := p.layout.PlanRepair([]int{lost}, p.code.fragmentsExcept([]int{lost}), 0)
			must(t, err)
			if got := describe(float64(len(plan.Reads())) / float64(p.code.Symbols())); got != want {
				t.Errorf("%v without fragment %d %s, want %s", s, lost, got, want)
			}
		}
	}
}

// A repair that went wrong for one shape would store wrong bytes under good tags.
func TestEveryOMMDSAndMBRRepairsFromAllOthers(t *testing.T) {
	for _, name := range []string{"ommds", "mbr"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, s := range allowedShapes(name) {
				if tooLarge(s.n) {
					continue
				}
				p := newPackOf(t, s, 1)
				want := (s.n - 1) * p.code.Rows(0) / (s.n - s.k)
				if name == "mbr" {
					want = p.code.Rows(0)
				}
				for _, lost := range []int{0, s.k - 1, s.k, s.n - 1} {
					if got := len(p.checkedRepair(t, []int{lost}, p.code.fragmentsExcept([]int{lost}), 0)); got != want {
						t.Errorf("%v: repairing fragment %d read %d rows, want %d", s, lost, got, want)
					}
				}
				_, err := p.decode(p.layout.rowsOf(seeded(s.n).Perm(s.n)[:s.k]))
				must(t, err)
			}
		})
	}
}

// allowedShapes lists every n and k within a code's limits.
func allowedShapes(name string) (shapes []shape) {
	for n := 2; n <= MaxN(name); n++ {
		for k := 1; k < n; k++ {
			if (name != "replica" || k == 1) && (name != "ommds" || clayGeometry(n, k).planes <= maxClayRows) {
				shapes = append(shapes, shape{name, n, k})
			}
		}
	}
	return shapes
}

func TestHybridReadsItsCopyOrRebuildsIt(t *testing.T) {
	p := newPackOf(t, shape{"hybrid", 6, 4}, 8)
	if got := fmt.Sprint(p.code.Fragments(), p.code.Rows(0), p.code.Rows(6), p.code.StorageFactor()); got != "7 4 1 2.5" {
		t.Errorf("fragments, rows of the copy and of another, and storage: got %s", got)
	}
	for _, tc := range []struct {
		lost []int
		want map[int]int
	}{
		{[]int{1}, map[int]int{0: 1}},
		{[]int{6}, map[int]int{0: 4}},
		{[]int{6, 2, 5}, map[int]int{0: 4}},
		{[]int{0}, map[int]int{1: 1, 2: 1, 3: 1, 4: 1}},
		{[]int{0, 2}, map[int]int{1: 1, 3: 1, 4: 1, 5: 1}},
	} {
		if got := loadOf(p.checkedRepair(t, tc.lost, p.code.fragmentsExcept(tc.lost), 0)); !maps.Equal(got, tc.want) {
			t.Errorf("rows by fragment to repair %v: got %v, want %v", tc.lost, got, tc.want)
		}
	}
}

func TestHealthyReadOfAnyCodeOnlyCopies(t *testing.T) {
	eachShape(t, smallShapes(), func(t *testing.T, p *testPack) {
		plan, err := p.layout.PlanRead(p.layout.rowsOf(p.all()))
		must(t, err)
		if len(plan.steps) != 0 {
			t.Errorf("reading %v takes arithmetic", plan.Reads())
		}
	})
}

// With this many holes, filling them in takes more inputs than one encoder has.
func TestOMMDSReadsAroundHundredsOfHoles(t *testing.T) {
	p := newPackOf(t, shape{"ommds", 14, 10}, 65)
	random := seeded(9)
	_, err := p.decode(slices.DeleteFunc(p.layout.rowsOf(p.all()), func(Row) bool { return random.IntN(7) == 0 }))
	must(t, err)
}

func TestExactCodesRefuseOtherCoefficients(t *testing.T) {
	for _, name := range []string{"rs", "ommds", "mbr", "hybrid"} {
		layout := shape{name, 4, 2}.layout(t)
		coefficients := coefficientsOf(layout)
		coefficients[1][0] ^= 1
		if _, err := layout.code.Layout(coefficients); err == nil {
			t.Errorf("%s takes a changed fragment", name)
		}
		if _, err := layout.code.Layout(append(coefficientsOf(layout), coefficients[1])); (err != nil) != (name == "ommds") {
			t.Errorf("%s with that fragment as a spare: got %v", name, err)
		}
	}
}
