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
	geometry *fragment.Geometry
	codedLayout
	layoutKey digest // equal for packs with the same layout
	// searching is held by a reader that tries other fragments, which takes much memory.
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
	c := &coded{Pack: p, layoutKey: sha256.Sum256(key)}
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
func (c *coded) rows(index int) []codec.Row {
	rows := make([]codec.Row, c.code.Rows(c.Fragments[index].Slot))
	for i := range rows {
		rows[i] = codec.Row{Fragment: index, Index: i}
	}
	return rows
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
