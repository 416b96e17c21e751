package codec

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestGeometry(t *testing.T) {
	c := freshLayout(t, 6, 4).code
	got := fmt.Sprintf("%s n=%d k=%d symbols=%d fragments=%d rows=%d,%d,%d stored=%.3f repair=%.3f max=%d,%d",
		c.Name(), c.N(), c.K(), c.Symbols(), c.Fragments(), c.Rows(-1), c.Rows(5), c.Rows(6),
		c.StorageFactor(), c.FirstRepair(), MaxN("rc"), MaxN("nonesuch"))
	if want := "rc n=6 k=4 symbols=13 fragments=6 rows=0,4,0 stored=1.846 repair=0.308 max=16,0"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestNewRefusesBadParameters(t *testing.T) {
	for _, tc := range []struct {
		name   string
		n, k   int
		wayOut string
	}{
		{"nonesuch", 6, 4, `use "rc"`},
		{"rc", 1, 1, "n from 2 to 16"},
		{"rc", 17, 4, "n from 2 to 16"},
		{"rc", 6, 0, "k from 1 to 5"},
		{"rc", 6, 6, "k from 1 to 5"},
		{"rs", 65, 4, "n from 2 to 64"},
		{"rs", 1 << 30, 1 << 29, "n from 2 to 64"},
		{"ommds", 21, 10, "n from 2 to 20"},
		{"ommds", 16, 11, "625 rows in a fragment, over the limit of 256; choose k=10 or k=12"},
		{"ommds", 20, 1, "choose k=4,"},
		{"mbr", 24, 4, "n from 2 to 23"},
		{"hybrid", 65, 4, "n from 2 to 64"},
		{"hybrid", 4, 4, "k from 1 to 3"},
		{"replica", 65, 1, "n from 2 to 64"},
		{"replica", 6, 4, "choose k=1"},
	} {
		if _, err := New(tc.name, tc.n, tc.k); err == nil || !strings.Contains(err.Error(), tc.wayOut) {
			t.Errorf("%v: got %v", tc, err)
		}
	}
}

func TestLayoutRefusesBadLengths(t *testing.T) {
	code := freshLayout(t, 3, 2).code
	for name, coefficients := range map[string][][]byte{
		"too few fragments":     {nil, nil},
		"a row too few":         {nil, make([]byte, 3), nil},
		"a byte too many":       {nil, nil, make([]byte, 7)},
		"part of a spare's row": {nil, nil, nil, make([]byte, 4)},
	} {
		if _, err := code.Layout(coefficients); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestLayoutSharesNoMemoryWithItsCaller(t *testing.T) {
	fresh := freshLayout(t, 3, 2)
	given := []byte{1, 2, 3, 4, 5, 6}
	layout, err := fresh.code.Layout([][]byte{nil, given, {}})
	must(t, err)
	clear(given)
	clear(layout.Coefficients(1))
	want := [][]byte{fresh.Coefficients(0), {1, 2, 3, 4, 5, 6}, fresh.Coefficients(2)}
	if diff := cmp.Diff(want, coefficientsOf(layout)); diff != "" {
		t.Error(diff)
	}
	if got := layout.Coefficients(3); got != nil {
		t.Errorf("coefficients of an unknown fragment: got %v, want nil", got)
	}
}
