// Package fragment is the format of a fragment: its name, its header, and where each block and its
// tag lie in it. It does no I/O. docs/internals/format.md gives the format to the byte.
//
// A pack is cut into stripes, and a stripe into symbols of one block each. The code turns the symbols
// of a stripe into one block for every row of every fragment. A fragment stores its rows one after
// the other, so a repair or a large read takes a few long ranges.
package fragment

import (
	"errors"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/seal"
)

const (
	// A pack has one stripe for each stripeTarget of its size, rounded down, so a stripe has 1 to 2 MiB.
	stripeTarget = 1 << 20
	// A code with thousands of symbols gets longer stripes, so that its blocks dwarf their tags.
	blockTarget = 1 << 10
	// Blocks are a multiple of the widest vector register.
	blockAlign = 64
	// No pack is made this large. It bounds what a damaged record can make a reader allocate.
	maxPackSize = 256 << 20
)

func ceilDiv(a, b int64) int64 { return (a + b - 1) / b }

// BlockSizeFor returns the size of the blocks of a new pack. It spreads the pack evenly over its
// stripes, so that little of any is padding.
func BlockSizeFor(packSize int64, code *codec.Code) int64 {
	symbols := int64(code.Symbols())
	target := max(stripeTarget, symbols*blockTarget)
	for stripes := max(1, packSize/target); ; stripes-- {
		// Aligning short blocks can add several percent, and other counts of stripes less.
		size := ceilDiv(packSize, stripes*symbols*blockAlign) * blockAlign
		if padding := stripes*symbols*size - packSize; padding <= packSize/100 || packSize >= 2*target*(stripes-1) {
			return size
		}
	}
}

// Pack is what all fragments of one pack have in common.
type Pack struct {
	Volume, ID      uint64
	Code            *codec.Code
	Size, BlockSize int64
}

// Geometry says where the bytes of one pack lie in its fragments. It never changes.
type Geometry struct {
	pack    Pack
	stripes int
	tagger  seal.Tagger
}

// ErrImpossible means that no pack can have been made with the sizes given.
var ErrImpossible = errors.New("its recorded geometry is impossible")

// NewGeometry checks the sizes of a pack. keys is nil if the volume is not encrypted.
func NewGeometry(p Pack, keys *seal.Keys) (*Geometry, error) {
	g := &Geometry{pack: p, tagger: keys.Tagger(p.Volume, p.ID)}
	if p.Size < 1 || p.Size > maxPackSize || p.BlockSize < 1 || p.BlockSize > ceilDiv(maxPackSize, int64(p.Code.Symbols())) ||
		p.Size/g.StripeSize() > maxPackSize/stripeTarget {
		return nil, ErrImpossible
	}
	g.stripes = int(ceilDiv(p.Size, g.StripeSize()))
	return g, nil
}

// Stripes returns how many stripes the pack has.
func (g *Geometry) Stripes() int { return g.stripes }

// StripeSize returns how many bytes of the pack are in a stripe. The last is padded with zeros.
func (g *Geometry) StripeSize() int64 { return g.pack.BlockSize * int64(g.pack.Code.Symbols()) }

// Block returns the number of a block within its fragment. Blocks are stored in that order.
func (g *Geometry) Block(row, stripe int) int { return row*g.stripes + stripe }

// StripeOf returns the stripe to which a block belongs.
func (g *Geometry) StripeOf(block int) int { return block % g.stripes }

// Blocks returns how many blocks the fragment in a slot has.
func (g *Geometry) Blocks(slot int) int { return g.pack.Code.Rows(slot) * g.stripes }

// Symbols cuts a stripe into its source blocks.
func (g *Geometry) Symbols(stripe []byte) [][]byte {
	blocks := make([][]byte, g.pack.Code.Symbols())
	for i := range blocks {
		blocks[i] = stripe[int64(i)*g.pack.BlockSize:][:g.pack.BlockSize]
	}
	return blocks
}
