package pack

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/meta"
)

const (
	tagSize = seal.TagSize
	// headerBlock stands for the header wherever blocks are numbered.
	headerBlock = -1
)

var fragmentMagic = [8]byte([]byte("rcfsfrag"))

// header starts a fragment, in big-endian order. The coefficients and a tag follow, and then
// every block with its tag.
type header struct {
	Magic                    [8]byte
	Format                   uint32
	Volume, Pack, Generation meta.ID
	Code                     [8]byte
	N, K, Slot               uint16
	PackSize                 uint64
	BlockSize                uint32
	CoefficientBytes         uint32
}

var headerSize = binary.Size(header{})

// headerOf returns the header of a fragment with its coefficients, and without its tag.
func (c *coded) headerOf(f meta.Fragment) []byte {
	h := header{
		Magic: fragmentMagic, Format: pool.Format, Volume: c.volume, Pack: c.ID, Generation: f.Generation,
		N: uint16(c.Settings.N), K: uint16(c.Settings.K), Slot: uint16(f.Slot),
		PackSize: uint64(c.Size), BlockSize: uint32(c.BlockSize), CoefficientBytes: uint32(len(f.Coefficients)),
	}
	copy(h.Code[:], c.Settings.Code)
	data, _ := binary.Append(nil, binary.BigEndian, h) // a header has a fixed size
	return append(data, f.Coefficients...)
}

// describe reads the coefficients of a fragment from the start of its object.
func (c *coded) describe(f meta.Fragment, start []byte) (_ meta.Fragment, ok bool) {
	var h header
	if _, err := binary.Decode(start, binary.BigEndian, &h); err != nil {
		return f, false
	}
	end := int64(headerSize) + int64(h.CoefficientBytes)
	if end+tagSize > int64(len(start)) {
		return f, false
	}
	f.Coefficients = start[headerSize:end]
	return f, bytes.Equal(c.check(f, headerBlock, start[:end+tagSize]), c.headerOf(f))
}

// extent returns where a block lies in a fragment, its tag included.
func (c *coded) extent(f meta.Fragment, block int) (offset, length int64) {
	first := int64(headerSize + len(f.Coefficients) + tagSize)
	if block == headerBlock {
		return 0, first
	}
	return first + int64(block)*(c.BlockSize+tagSize), c.BlockSize + tagSize
}

func (c *coded) fragmentSize(f meta.Fragment) int64 {
	end, _ := c.extent(f, c.blocks(f))
	return end
}

// tag binds a block to its volume, pack, generation and place.
func (c *coded) tag(f meta.Fragment, block int, data []byte) [tagSize]byte {
	return c.tagger.Tag(uint64(f.Generation), uint32(block), data)
}

// check returns the content of a stored block, or nil if it is cut short or its tag is wrong.
func (c *coded) check(f meta.Fragment, block int, stored []byte) []byte {
	if _, length := c.extent(f, block); int64(len(stored)) != length {
		return nil
	}
	data, tag := stored[:len(stored)-tagSize], stored[len(stored)-tagSize:]
	if c.tag(f, block, data) != [tagSize]byte(tag) {
		return nil
	}
	return data
}

func dirOf(pack meta.ID) string { return pool.PackDirs[pack%meta.ID(len(pool.PackDirs))] }

func baseName(f meta.Fragment) string { return fmt.Sprintf("%s-%d-%s", f.Pack, f.Slot, f.Generation) }

func objectName(f meta.Fragment) string { return dirOf(f.Pack) + "/" + baseName(f) }

// parseName returns the pack, slot and generation in the name of a fragment, or of the
// temporary file of one.
func parseName(name string) (f meta.Fragment, temporary, ok bool) {
	name, ending := pool.Stem(name)
	_, err := fmt.Sscanf(name, "%x-%d-%x", &f.Pack, &f.Slot, &f.Generation)
	return f, ending != "", err == nil && f.Slot >= 0 && baseName(f) == name
}
