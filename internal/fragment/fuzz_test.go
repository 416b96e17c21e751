package fragment

import (
	"bytes"
	"testing"

	"github.com/rcfs/rcfs/codec"
)

func geometryOf(n, k int, size, blockSize int64) (*Geometry, error) {
	code, err := codec.New("rc", n, k)
	if err != nil {
		return nil, err
	}
	return NewGeometry(Pack{Volume: 1, ID: 2, Code: code, Size: size, BlockSize: blockSize}, nil)
}

func FuzzFragmentHeader(f *testing.F) {
	g, err := geometryOf(3, 2, 100, 64)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(g.Header(Fragment{Slot: 1, Generation: 3, Coefficients: []byte{1, 2, 3, 4, 5, 6}}))
	f.Fuzz(func(t *testing.T, header []byte) {
		fragment := Fragment{Slot: 1, Generation: 3}
		g.ParseHeader(fragment, header)
		stored := append(bytes.Clone(header), make([]byte, tagSize)...)
		g.Tag(fragment, HeaderBlock, stored)
		var ok bool
		fragment.Coefficients, ok = g.ParseHeader(fragment, stored)
		if ok && !bytes.HasPrefix(stored, g.Header(fragment)) {
			t.Fatalf("%x passes for the header %x", header, g.Header(fragment))
		}
	})
}

// A record gives the geometry of a pack, from which readers size their buffers.
func FuzzGeometry(f *testing.F) {
	f.Add(6, 4, int64(1<<20), int64(80704))
	f.Add(6, 4, int64(maxPackSize), int64(1))
	f.Fuzz(func(t *testing.T, n, k int, size, blockSize int64) {
		g, err := geometryOf(n, k, size, blockSize)
		if err != nil {
			return
		}
		if padded := int64(g.Stripes()) * g.StripeSize(); padded < size || padded > 3*maxPackSize || g.Stripes() > 1024 {
			t.Fatalf("%d bytes were accepted as %d stripes of %d", size, g.Stripes(), g.StripeSize())
		}
	})
}

func FuzzFragmentName(f *testing.F) {
	f.Add(Name{Pack: 1, Slot: 2, Generation: 3}.String() + ".tmp-4")
	f.Fuzz(func(t *testing.T, name string) {
		if got, temporary, ok := ParseName(name); ok && (got.Slot < 0 || temporary == (got.String() == name)) {
			t.Fatalf("%q gives %+v, temporary: %v", name, got, temporary)
		}
	})
}
