package fragment

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestTagBindsABlockToItsPlace(t *testing.T) {
	code, err := codec.New("rc", 3, 2)
	expect.NoError(t, err)
	for _, keys := range []*seal.Keys{nil, seal.Generate()} {
		geometry := func(volume, pack uint64) *Geometry {
			g, err := NewGeometry(Pack{Volume: volume, ID: pack, Code: code, Size: 100, BlockSize: 64}, keys)
			expect.NoError(t, err)
			return g
		}
		g, f := geometry(1, 2), Fragment{Generation: 3}
		stored := bytes.Repeat([]byte{7}, 64+tagSize)
		g.Tag(f, 0, stored)
		expect.Equal(t, "content", g.Check(f, 0, stored), stored[:64])
		for what, got := range map[string][]byte{
			"another volume":     geometry(9, 2).Check(f, 0, stored),
			"another pack":       geometry(1, 9).Check(f, 0, stored),
			"another generation": g.Check(Fragment{Generation: 9}, 0, stored),
			"another block":      g.Check(f, 1, stored),
			"cut short":          g.Check(f, 0, stored[:3]),
			"other content":      g.Check(f, 0, slices.Concat([]byte{6}, stored[1:])),
		} {
			expect.Equal(t, what, got, nil)
		}
	}
}

func TestHeaderIsAsTheFormatSays(t *testing.T) {
	g, err := geometryOf(3, 2, 100, 64)
	expect.NoError(t, err)
	f := Fragment{Slot: 1, Generation: 3, Coefficients: []byte{1, 2, 3, 4, 5, 6}}
	want := "7263667366726167 00000001 0000000000000001 0000000000000002 0000000000000003 7263000000000000" +
		" 0003 0002 0001 0000000000000064 00000040 00000006 010203040506"
	expect.Equal(t, "header", hex.EncodeToString(g.Header(f)), strings.ReplaceAll(want, " ", ""))

	start := make([]byte, g.MaxHeaderSize(f.Slot))
	g.WriteHeader(f, start)
	got, ok := g.ParseHeader(Fragment{Slot: 1, Generation: 3}, start)
	if !ok || !bytes.Equal(got, f.Coefficients) {
		t.Fatalf("got %v, %v", got, ok)
	}
	_, ok = g.ParseHeader(Fragment{Slot: 2, Generation: 3}, start)
	expect.Equal(t, "passes for another slot", ok, false)
}

func TestNameOfAFragment(t *testing.T) {
	const name = "000000000000000a-12-000000000000000b"
	got, temporary, ok := ParseName(name + ".tmp-1")
	if got != (Name{Pack: 10, Slot: 12, Generation: 11}) || !temporary || !ok {
		t.Fatalf("got %+v, %v, %v", got, temporary, ok)
	}
	for _, other := range []string{"a-12-b", name + ".bak", strings.ToUpper(name)} {
		_, _, ok := ParseName(other)
		expect.Equal(t, other, ok, false)
	}
}
