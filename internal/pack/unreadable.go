package pack

import (
	"errors"
	"slices"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/meta"
)

// Unreadable returns the parts of a pack that its current fragments cannot give now. Damaged
// fragments count with their good blocks.
func (s *Store) Unreadable(inv *Inventory, p meta.Pack) ([]meta.Range, error) {
	if len(inv.Good(p)) >= p.Settings.K {
		return nil, nil
	}
	c, err := s.open(p)
	if err != nil {
		return nil, err
	}
	var ranges []meta.Range
	for stripe := range c.geometry.Stripes() {
		var usable []codec.Row
		for index, f := range p.Fragments {
			size, _ := inv.size(f)
			for _, row := range c.rows(index) {
				block := c.geometry.Block(row.Index, stripe)
				if offset, length := c.geometry.Extent(formatOf(f), block); offset+length <= size && !slices.Contains(f.BadBlocks, block) {
					usable = append(usable, row)
				}
			}
		}
		_, err := s.planRead(c, usable)
		if err == nil {
			continue
		}
		if !errors.Is(err, codec.ErrUndecodable) {
			return nil, err
		}
		start := int64(stripe) * c.geometry.StripeSize()
		if last := len(ranges) - 1; last >= 0 && ranges[last].End == start {
			ranges[last].End += c.geometry.StripeSize()
		} else {
			ranges = append(ranges, meta.Range{Start: start, End: start + c.geometry.StripeSize()})
		}
	}
	return ranges, nil
}
