package fragment

import (
	"math/rand/v2"
	"testing"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestBlocksFillAFragmentAndStripesCoverThePack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"rc", "rs", "ommds", "mbr", "hybrid"} {
		code, err := codec.New(name, 6, 4)
		expect.NoError(t, err)
		for range 200 {
			size := 1 + random.Int64N(32<<20>>random.IntN(25))
			g, err := NewGeometry(Pack{Code: code, Size: size, BlockSize: BlockSizeFor(size, code)}, nil)
			expect.NoError(t, err)
			padding := int64(g.Stripes())*g.StripeSize() - size
			if padding < 0 || padding > max(size/100, int64(blockAlign*code.Symbols())) || g.StripeSize() > 2*stripeTarget+size/100 {
				t.Fatalf("%s cuts %d bytes into %d stripes of %d", name, size, g.Stripes(), g.StripeSize())
			}
			f := Fragment{Slot: random.IntN(code.Fragments()), Coefficients: make([]byte, random.IntN(9))}
			_, end := g.Extent(f, HeaderBlock)
			for row := range code.Rows(f.Slot) {
				for stripe := range g.Stripes() {
					block := g.Block(row, stripe)
					offset, length := g.Extent(f, block)
					if offset != end || g.StripeOf(block) != stripe {
						t.Fatalf("%s has row %d of stripe %d at %d, want %d", name, row, stripe, offset, end)
					}
					end += length
				}
			}
			expect.Equal(t, "size", g.Size(f), end)
		}
	}
}
