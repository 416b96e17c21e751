package fragment

import (
	"bytes"
	"encoding/binary"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/seal"
)

// HeaderBlock stands for the header wherever blocks are numbered.
const HeaderBlock = -1

const tagSize = seal.TagSize

// Fragment is what sets one fragment apart from the others of its pack.
type Fragment struct {
	// Slot is its place among them, from 0.
	Slot int
	// Generation is a random number that is new each time the slot is written.
	Generation uint64
	// Coefficients say how its rows were mixed from the symbols. They are empty if the code implies them.
	Coefficients []byte
}

var magic = [8]byte([]byte("rcfsfrag"))

// header starts a fragment, in big-endian order. The coefficients and a tag follow, and then
// every block with its tag.
type header struct {
	Magic                    [8]byte
	Format                   uint32
	Volume, Pack, Generation uint64
	Code                     [8]byte
	N, K, Slot               uint16
	PackSize                 uint64
	BlockSize                uint32
	CoefficientBytes         uint32
}

var headerSize = binary.Size(header{})

// Header returns the header of a fragment with its coefficients, and without its tag.
func (g *Geometry) Header(f Fragment) []byte {
	p := g.pack
	h := header{
		Magic: magic, Format: format.Version, Volume: p.Volume, Pack: p.ID, Generation: f.Generation,
		N: uint16(p.Code.N()), K: uint16(p.Code.K()), Slot: uint16(f.Slot),
		PackSize: uint64(p.Size), BlockSize: uint32(p.BlockSize), CoefficientBytes: uint32(len(f.Coefficients)),
	}
	copy(h.Code[:], p.Code.Name())
	data, _ := binary.Append(nil, binary.BigEndian, h) // a header has a fixed size
	return append(data, f.Coefficients...)
}

// MaxHeaderSize returns how much of the start of a fragment [Geometry.ParseHeader] may need.
func (g *Geometry) MaxHeaderSize(slot int) int {
	return headerSize + g.pack.Code.Rows(slot)*g.pack.Code.Symbols() + tagSize
}

// ParseHeader reads the coefficients from the start of a fragment whose slot and generation are
// known. It reports false unless that is an intact header of this very fragment.
func (g *Geometry) ParseHeader(f Fragment, start []byte) (coefficients []byte, ok bool) {
	var h header
	if _, err := binary.Decode(start, binary.BigEndian, &h); err != nil {
		return nil, false
	}
	end := int64(headerSize) + int64(h.CoefficientBytes)
	if end+tagSize > int64(len(start)) {
		return nil, false
	}
	f.Coefficients = start[headerSize:end]
	return f.Coefficients, bytes.Equal(g.Check(f, HeaderBlock, start[:end+tagSize]), g.Header(f))
}

// Extent returns where a block lies in a fragment, its tag included.
func (g *Geometry) Extent(f Fragment, block int) (offset, length int64) {
	first := int64(headerSize + len(f.Coefficients) + tagSize)
	if block == HeaderBlock {
		return 0, first
	}
	return first + int64(block)*(g.pack.BlockSize+tagSize), g.pack.BlockSize + tagSize
}

// Size returns the size of a fragment.
func (g *Geometry) Size(f Fragment) int64 {
	end, _ := g.Extent(f, g.Blocks(f.Slot))
	return end
}

// Tag writes the tag into the end of a block's extent, whose content is in place. The tag binds
// the content to its volume, pack, generation and place.
func (g *Geometry) Tag(f Fragment, block int, stored []byte) {
	content := stored[:len(stored)-tagSize]
	tag := g.tagger.Tag(f.Generation, uint32(block), content)
	copy(stored[len(content):], tag[:])
}

// WriteHeader puts the header and its tag at the start of a fragment.
func (g *Geometry) WriteHeader(f Fragment, data []byte) {
	end := copy(data, g.Header(f)) + tagSize
	g.Tag(f, HeaderBlock, data[:end])
}

// Check returns the content of a stored block, or nil if it is cut short or its tag is wrong.
func (g *Geometry) Check(f Fragment, block int, stored []byte) []byte {
	if _, length := g.Extent(f, block); int64(len(stored)) != length {
		return nil
	}
	content, tag := stored[:len(stored)-tagSize], stored[len(stored)-tagSize:]
	if g.tagger.Tag(f.Generation, uint32(block), content) != [tagSize]byte(tag) {
		return nil
	}
	return content
}
