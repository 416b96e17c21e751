package pack

import (
	"slices"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/meta"
)

// The codes work byte by byte: a byte of a symbol depends only on the bytes at the same place, or column, in
// the blocks of its stripe. So a part of a pack takes only some columns of some rows.

// The widest gap between two ranges of a fragment that is fetched in order to save a request.
const maxGap = 256 << 10

// window is the same columns of some neighbouring symbols of a stripe.
type window struct {
	stripe  int
	symbols symbolRange
	columns meta.Range
}

type symbolRange struct{ first, end int }

// windowsOf returns windows that hold exactly some parts of the pack: for each part, one for a whole stripe, and
// at most three for any other.
func (c *codedPack) windowsOf(parts ranges) (windows []window) {
	size := c.geometry.StripeSize()
	for _, part := range parts {
		for stripe := part.Start / size; stripe*size < part.End; stripe++ {
			start, end := max(part.Start-stripe*size, 0), min(part.End-stripe*size, size)
			cuts := slices.Compact(slices.Sorted(slices.Values([]int64{0, start % c.BlockSize, end % c.BlockSize, c.BlockSize})))
			for i, column := range cuts[:len(cuts)-1] {
				firstFrom := func(offset int64) int { return int((offset - column + c.BlockSize - 1) / c.BlockSize) }
				if symbols := (symbolRange{firstFrom(start), firstFrom(end)}); symbols.first < symbols.end {
					windows = append(windows, window{int(stripe), symbols, meta.Range{Start: column, End: cuts[i+1]}})
				}
			}
		}
	}
	return windows
}

// placeOf returns where a window lies in the fragment that has a row.
func (c *codedPack) placeOf(w window, row codec.Row) meta.Range {
	offset, _ := c.geometry.Extent(formatOf(c.Fragments[row.Fragment]), c.geometry.Block(row.Index, w.stripe))
	return meta.Range{Start: offset + w.columns.Start, End: offset + w.columns.End}
}

// columnPlan says how to get some windows.
type columnPlan struct {
	plans map[symbolRange]*codec.Plan
	needs []ranges // by fragment
}

func (s *Store) planColumns(c *codedPack, windows []window, tiers [][]codec.Row) (*columnPlan, error) {
	p := &columnPlan{plans: map[symbolRange]*codec.Plan{}, needs: make([]ranges, len(c.Fragments))}
	for _, w := range windows {
		if p.plans[w.symbols] == nil {
			plan, err := s.planSymbols(c, w.symbols, tiers)
			if err != nil {
				return nil, err
			}
			p.plans[w.symbols] = plan
		}
		for _, row := range p.plans[w.symbols].Reads() {
			p.needs[row.Fragment] = append(p.needs[row.Fragment], c.placeOf(w, row))
		}
	}
	for index, need := range p.needs {
		p.needs[index] = unionOf(need)
	}
	return p, nil
}

// cost returns how many bytes the plan fetches, and in how many ranges.
func (p *columnPlan) cost() (bytes int64, count int) {
	for _, need := range p.needs {
		bytes, count = bytes+need.size(), count+len(need)
	}
	return bytes, count
}

// bridgeGaps joins the ranges that are nearest to one another, for at most some more bytes. Those include the
// tags between the blocks of a row, so a row over many stripes becomes one range.
func (p *columnPlan) bridgeGaps(allowance int64) {
	var gaps []int64
	for _, need := range p.needs {
		for i := 1; i < len(need); i++ {
			gaps = append(gaps, need[i].Start-need[i-1].End)
		}
	}
	slices.Sort(gaps)
	widest := int64(maxGap)
	for _, gap := range gaps {
		allowance -= gap
		if allowance < 0 {
			widest = min(widest, gap-1)
			break
		}
	}
	for index, need := range p.needs {
		p.needs[index] = need.bridged(widest)
	}
}

// decode returns the bytes of the windows, given what the plan needs of each fragment.
func (p *columnPlan) decode(c *codedPack, windows []window, fetched []segments) (decoded segments, err error) {
	for _, w := range windows {
		plan := p.plans[w.symbols]
		var in [][]byte
		for _, row := range plan.Reads() {
			parts := fetched[row.Fragment].parts(c.placeOf(w, row))
			if len(parts) != 1 {
				parts = [][]byte{slices.Concat(parts...)}
			}
			in = append(in, parts[0])
		}
		out, err := plan.Outputs(in)
		if err != nil {
			return nil, err
		}
		for i, data := range out {
			offset := int64(w.stripe)*c.geometry.StripeSize() + int64(w.symbols.first+i)*c.BlockSize + w.columns.Start
			decoded = append(decoded, segment{offset, data})
		}
	}
	decoded.sort()
	return decoded, nil
}
