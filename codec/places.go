package codec

import "slices"

// places says in which block of a plan each value of a circuit lies. A value that is an output is
// made in place, and the others share scratch blocks, so that those stay in the processor's cache.
type places struct {
	block             []int // by value; unused until it has one
	last              []int // by value; see [circuit.lastUses]
	firstScratch, end int
	free              []int
}

func newPlaces(c *circuit, outputs []value) *places {
	end := c.inputs + len(outputs)
	p := &places{block: slices.Repeat([]int{unused}, c.values), last: c.lastUses(outputs), firstScratch: end, end: end}
	for i, v := range outputs {
		if v != zero {
			p.block[v] = c.inputs + i
		}
	}
	for v := range c.inputs {
		p.block[v] = v
	}
	return p
}

// take returns the block for a value that is about to be computed.
func (p *places) take(v value) int {
	switch top := len(p.free) - 1; {
	case p.block[v] != unused:
	case top >= 0:
		p.block[v], p.free = p.free[top], p.free[:top]
	default:
		p.block[v] = p.end
		p.end++
	}
	return p.block[v]
}

// release frees the scratch blocks of those values that no gate after the given one needs.
func (p *places) release(values []value, gate int) {
	for _, v := range values {
		if v != zero && p.last[v] == gate && p.block[v] >= p.firstScratch {
			p.free = append(p.free, p.block[v])
			p.block[v] = unused
		}
	}
}
