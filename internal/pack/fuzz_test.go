package pack

import (
	"bytes"
	"testing"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/meta"
)

func openPack(t testing.TB, p meta.Pack) (*coded, error) {
	for slot := range min(max(p.Settings.N, 0), 20) {
		p.Fragments = append(p.Fragments, meta.Fragment{Pack: p.ID, Slot: slot, Generation: 3})
	}
	c, err := NewStore(pool.New(t.TempDir(), pool.Options{}), nil, nil).open(p)
	if err == nil {
		c.volume, c.tagger = 1, seal.Tagger{}
	}
	return c, err
}

func FuzzFragmentHeader(f *testing.F) {
	c, err := openPack(f, meta.Pack{ID: 2, Settings: meta.Settings{Code: "rc", N: 3, K: 2}, Size: 100, BlockSize: 64})
	if err != nil {
		f.Fatal(err)
	}
	repaired := c.Fragments[1]
	repaired.Coefficients = []byte{1, 2, 3, 4, 5, 6}
	f.Add(c.headerOf(repaired))
	f.Fuzz(func(t *testing.T, header []byte) {
		c.describe(c.Fragments[1], header)
		tag := c.tag(c.Fragments[1], headerBlock, header)
		stored := append(bytes.Clone(header), tag[:]...)
		if got, ok := c.describe(c.Fragments[1], stored); ok && !bytes.HasPrefix(stored, c.headerOf(got)) {
			t.Fatalf("%x passes for the header %x", header, c.headerOf(got))
		}
	})
}

// A record gives the geometry of a pack, from which readers size their buffers.
func FuzzGeometry(f *testing.F) {
	f.Add(6, 4, int64(1<<20), int64(80704), int64(5), int64(100))
	f.Add(6, 4, int64(maxPackSize), int64(1), int64(0), int64(1))
	f.Fuzz(func(t *testing.T, n, k int, size, blockSize, offset, length int64) {
		c, err := openPack(t, meta.Pack{Settings: meta.Settings{Code: "rc", N: n, K: k}, Size: size, BlockSize: blockSize})
		if err != nil {
			return
		}
		if padded := int64(c.stripes) * c.stripeSize(); padded < size || padded > 3*maxPackSize || c.stripes > 1024 {
			t.Fatalf("%d bytes were accepted as %d stripes of %d", size, c.stripes, c.stripeSize())
		}
		if c.checkHolds(meta.Chunk{Offset: offset, Length: length}) == nil && (offset < 0 || length < 1 || length > size-offset) {
			t.Fatalf("%d bytes at %d were accepted in %d", length, offset, size)
		}
	})
}

func FuzzFragmentName(f *testing.F) {
	f.Add(baseName(meta.Fragment{Pack: 1, Slot: 2, Generation: 3}) + ".tmp-4")
	f.Fuzz(func(t *testing.T, name string) {
		if got, temporary, ok := parseName(name); ok && (got.Slot < 0 || temporary == (baseName(got) == name)) {
			t.Fatalf("%q gives %+v, temporary: %v", name, got, temporary)
		}
	})
}
