package codec

import (
	"bytes"
	"crypto/sha256"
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
	} {
		if _, err := New(tc.name, tc.n, tc.k); err == nil || !strings.Contains(err.Error(), tc.wayOut) {
			t.Errorf("%v: got %v", tc, err)
		}
	}
}

// Stored packs leave these coefficients implied. If they change, those packs decode to wrong bytes.
func TestInitialCoefficientsNeverChange(t *testing.T) {
	want := [][]byte{
		{1, 0, 0, 0xf4, 0x8e, 0x01},
		{0, 1, 0, 0x47, 0xa7, 0x7a},
		{0, 0, 1, 0xa7, 0x47, 0xba},
	}
	if diff := cmp.Diff(want, coefficientsOf(freshLayout(t, 3, 2))); diff != "" {
		t.Errorf("(3,2):\n%s", diff)
	}

	hash := sha256.New()
	for n := 2; n <= 16; n++ {
		for k := 1; k < n; k++ {
			hash.Write(bytes.Join(coefficientsOf(freshLayout(t, n, k)), nil))
		}
	}
	const wantHash = "ff6d4b0b3abd6e8091352587581b8c19208f5473764153e7dbc162722501c45b"
	if got := fmt.Sprintf("%x", hash.Sum(nil)); got != wantHash {
		t.Errorf("the coefficients of all codes hash to %s, want %s", got, wantHash)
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
