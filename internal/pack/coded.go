package pack

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/meta"
)

const (
	// A pack has as many stripes as it has of these bytes, so a stripe has 1 to 2 MiB.
	stripeTarget = 1 << 20
	// A code with thousands of symbols gets longer stripes, so that its blocks dwarf their tags.
	blockTarget = 1 << 10
	// Blocks are a multiple of the widest vector register.
	blockAlign = 64
	// No pack is made this large. It bounds what a damaged record can make a reader allocate.
	maxPackSize = 256 << 20
)

type codedLayout struct {
	code            *codec.Code
	layout, initial *codec.Layout
}

// toStore returns the coefficients of a slot in a layout, or nil if the code implies them.
func (c codedLayout) toStore(layout *codec.Layout, slot int) []byte {
	if coefficients := layout.Coefficients(slot); !bytes.Equal(coefficients, c.initial.Coefficients(slot)) {
		return coefficients
	}
	return nil
}

// coded is a pack with its code and geometry worked out.
type coded struct {
	meta.Pack
	tagger seal.Tagger
	codedLayout
	volume    meta.ID
	layoutKey digest // equal for packs with the same layout
	stripes   int
	// searching is held by a reader that tries other fragments, which takes much memory.
	searching sync.Mutex
}

func ceilDiv(a, b int64) int64 { return (a + b - 1) / b }

// blockSize spreads a pack evenly over its stripes, so that little of any is padding.
func blockSize(packSize int64, code *codec.Code) int64 {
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
		if coefficients[i] = f.Coefficients; len(f.Coefficients) == 0 && i >= code.Fragments() {
			coefficients[i] = initial.Coefficients(f.Slot)
		}
	}
	layout, err := code.Layout(coefficients)
	return codedLayout{code: code, layout: layout, initial: initial}, err
}

// open accepts fragments past the pack's own, as spares.
func (s *Store) open(p meta.Pack) (*coded, error) {
	key := fmt.Appendf(nil, "%s %d %d", p.Settings.Code, p.Settings.N, p.Settings.K)
	for _, f := range p.Fragments {
		key = append(fmt.Appendf(key, " %d %d ", f.Slot, len(f.Coefficients)), f.Coefficients...)
	}
	c := &coded{Pack: p, volume: s.pool.Volume(), layoutKey: sha256.Sum256(key)}
	c.tagger = s.pool.Keys().Tagger(uint64(c.volume), uint64(p.ID))
	var err error
	c.codedLayout, err = s.layouts.get(c.layoutKey, func() (codedLayout, error) { return layoutOf(p) })
	if err != nil {
		return nil, fmt.Errorf("pack %s: %w", p.ID, err)
	}
	if p.Size < 1 || p.Size > maxPackSize || p.BlockSize < 1 || p.BlockSize > ceilDiv(maxPackSize, int64(c.code.Symbols())) ||
		p.Size/c.stripeSize() > maxPackSize/stripeTarget || len(p.Fragments) < c.code.Fragments() {
		return nil, fmt.Errorf("pack %s: its recorded geometry is impossible", p.ID)
	}
	c.stripes = int(ceilDiv(p.Size, c.stripeSize()))
	return c, nil
}

func (c *coded) stripeSize() int64 { return c.BlockSize * int64(c.code.Symbols()) }

// rows returns the rows of the fragment at an index of Fragments.
func (c *coded) rows(index int) []codec.Row {
	rows := make([]codec.Row, c.code.Rows(c.Fragments[index].Slot))
	for i := range rows {
		rows[i] = codec.Row{Fragment: index, Index: i}
	}
	return rows
}

// block numbers the blocks of a fragment in their stored order.
func (c *coded) block(row, stripe int) int { return row*c.stripes + stripe }

func (c *coded) blocks(f meta.Fragment) int { return c.code.Rows(f.Slot) * c.stripes }

// symbols cuts a stripe into its source blocks.
func (c *coded) symbols(stripe []byte) [][]byte {
	blocks := make([][]byte, c.code.Symbols())
	for i := range blocks {
		blocks[i] = stripe[int64(i)*c.BlockSize:][:c.BlockSize]
	}
	return blocks
}

// planKey identifies a planning problem on the pack's layout.
func (c *coded) planKey(lists ...[]int) digest {
	key := append([]byte(nil), c.layoutKey[:]...)
	for _, list := range lists {
		key = binary.AppendUvarint(key, uint64(len(list)))
		for _, n := range list {
			key = binary.AppendUvarint(key, uint64(n))
		}
	}
	return sha256.Sum256(key)
}

func (s *Store) planRead(c *coded, tiers ...[]codec.Row) (*codec.Plan, error) {
	lists := make([][]int, len(tiers))
	for i, tier := range tiers {
		for _, row := range tier {
			lists[i] = append(lists[i], row.Fragment, row.Index)
		}
	}
	return s.readPlans.get(c.planKey(lists...), func() (*codec.Plan, error) { return c.layout.PlanRead(tiers...) })
}
