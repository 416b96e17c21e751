package pack

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/fragment"
	"github.com/rcfs/rcfs/meta"
)

// codedLayout is the code of a pack, the coefficients that its rows have now, and those of a new pack.
type codedLayout struct {
	code            *codec.Code
	layout, initial *codec.Layout
}

// coefficientsToStore returns the coefficients of a slot in a layout, or nil if the code implies them.
func (c codedLayout) coefficientsToStore(layout *codec.Layout, slot int) []byte {
	if coefficients := layout.Coefficients(slot); !bytes.Equal(coefficients, c.initial.Coefficients(slot)) {
		return coefficients
	}
	return nil
}

// codedPack is a pack with its code and geometry worked out.
type codedPack struct {
	meta.Pack
	geometry *fragment.Geometry
	codedLayout
	layoutKey digest // equal for packs with the same layout
	// searching is held by a reader that is looking for wrong blocks with good tags. That takes much
	// memory, so one reader does it at a time.
	searching sync.Mutex
}

func layoutOf(p meta.Pack) (codedLayout, error) {
	code, err := codec.New(p.Settings.Code, p.Settings.N, p.Settings.K)
	if err != nil {
		return codedLayout{}, err
	}
	initial, err := code.Layout(nil)
	if err != nil {
		return codedLayout{}, err
	}
	coefficients := make([][]byte, len(p.Fragments))
	for i, f := range p.Fragments {
		coefficients[i] = f.Coefficients
		if len(f.Coefficients) == 0 && i >= code.Fragments() {
			coefficients[i] = initial.Coefficients(f.Slot)
		}
	}
	layout, err := code.Layout(coefficients)
	return codedLayout{code: code, layout: layout, initial: initial}, err
}

// open works out the code and geometry of a pack. p.Fragments may go on past the pack's own with old
// generations, which only reads use.
func (s *Store) open(p meta.Pack) (*codedPack, error) {
	key := fmt.Appendf(nil, "%s %d %d", p.Settings.Code, p.Settings.N, p.Settings.K)
	for _, f := range p.Fragments {
		key = append(fmt.Appendf(key, " %d %d ", f.Slot, len(f.Coefficients)), f.Coefficients...)
	}
	c := &codedPack{Pack: p, layoutKey: sha256.Sum256(key)}
	var err error
	c.codedLayout, err = s.layouts.get(c.layoutKey, func() (codedLayout, error) { return layoutOf(p) })
	if err != nil {
		return nil, fmt.Errorf("pack %s: %w", p.ID, err)
	}
	c.geometry, err = fragment.NewGeometry(fragment.Pack{
		Volume: uint64(s.pool.Volume()), ID: uint64(p.ID), Code: c.code, Size: p.Size, BlockSize: p.BlockSize,
	}, s.keys)
	if err != nil || len(p.Fragments) < c.code.Fragments() {
		return nil, fmt.Errorf("pack %s: %w", p.ID, fragment.ErrImpossible)
	}
	return c, nil
}

// rows returns the rows of the fragment at an index of Fragments.
func (c *codedPack) rows(index int) []codec.Row {
	rows := make([]codec.Row, c.code.Rows(c.Fragments[index].Slot))
	for i := range rows {
		rows[i] = codec.Row{Fragment: index, Index: i}
	}
	return rows
}

// planKey identifies a planning problem on the pack's layout.
func (c *codedPack) planKey(lists ...[]int) digest {
	key := append([]byte(nil), c.layoutKey[:]...)
	for _, list := range lists {
		key = binary.AppendUvarint(key, uint64(len(list)))
		for _, n := range list {
			key = binary.AppendUvarint(key, uint64(n))
		}
	}
	return sha256.Sum256(key)
}

func (s *Store) planRead(c *codedPack, tiers ...[]codec.Row) (*codec.Plan, error) {
	return s.planSymbols(c, symbolRange{0, c.code.Symbols()}, tiers)
}

func (s *Store) planSymbols(c *codedPack, wanted symbolRange, tiers [][]codec.Row) (*codec.Plan, error) {
	lists := make([][]int, len(tiers))
	for i, tier := range tiers {
		for _, row := range tier {
			lists[i] = append(lists[i], row.Fragment, row.Index)
		}
	}
	key := c.planKey(append(lists, []int{wanted.first, wanted.end})...)
	return s.readPlans.get(key, func() (*codec.Plan, error) { return c.layout.PlanSymbols(wanted.first, wanted.end, tiers...) })
}

func (c *codedPack) checkContains(chunk meta.Chunk) error {
	if end := chunk.Offset + chunk.Length; chunk.Offset < 0 || end <= chunk.Offset || end > c.Size {
		return fmt.Errorf("chunk %d lies outside pack %s", chunk.ID, c.ID)
	}
	return nil
}

func (c *codedPack) stripesOf(chunk meta.Chunk) (stripes []int) {
	for i := chunk.Offset / c.geometry.StripeSize(); i*c.geometry.StripeSize() < chunk.Offset+chunk.Length; i++ {
		stripes = append(stripes, int(i))
	}
	return stripes
}

// bytesOf returns a copy of a chunk as it is stored, or nil if one of its stripes is missing.
func (c *codedPack) bytesOf(chunk meta.Chunk, stripes map[int]symbols) []byte {
	if parts := c.partsOf(chunk, stripes); parts != nil {
		return bytes.Join(parts, nil)
	}
	return nil
}

// partsOf returns the places of a chunk in its stripes, or nil if one of those is missing.
func (c *codedPack) partsOf(chunk meta.Chunk, stripes map[int]symbols) (parts [][]byte) {
	perStripe := int64(c.code.Symbols())
	for i := chunk.Offset / c.BlockSize; i*c.BlockSize < chunk.Offset+chunk.Length; i++ {
		stripe := stripes[int(i/perStripe)]
		if stripe == nil {
			return nil
		}
		start := chunk.Offset - i*c.BlockSize
		parts = append(parts, stripe[i%perStripe][max(start, 0):min(start+chunk.Length, c.BlockSize)])
	}
	return parts
}
