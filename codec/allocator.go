package codec

import "slices"

// A blockAllocator assigns a block of a plan to each value of a circuit. A value that is an output is
// made in place, and the others share scratch blocks, so that those stay in the processor's cache.
type blockAllocator struct {
	block             []int // by value; unused until it has one
	last              []int // by value; see [circuit.lastUses]
	firstScratch, end int
	free              []int
}

func newBlockAllocator(c *circuit, outputs []value) *blockAllocator {
	end := c.inputs + len(outputs)
	a := &blockAllocator{block: slices.Repeat([]int{unused}, c.values), last: c.lastUses(outputs), firstScratch: end, end: end}
	for i, v := range outputs {
		if v != zero {
			a.block[v] = c.inputs + i
		}
	}
	for v := range c.inputs {
		a.block[v] = v
	}
	return a
}

// take returns the block for a value that is about to be computed.
func (a *blockAllocator) take(v value) int {
	switch top := len(a.free) - 1; {
	case a.block[v] != unused:
	case top >= 0:
		a.block[v], a.free = a.free[top], a.free[:top]
	default:
		a.block[v] = a.end
		a.end++
	}
	return a.block[v]
}

// release frees the scratch blocks of those values that no gate after the given one needs.
func (a *blockAllocator) release(values []value, gate int) {
	for _, v := range values {
		if v != zero && a.last[v] == gate && a.block[v] >= a.firstScratch {
			a.free = append(a.free, a.block[v])
			a.block[v] = unused
		}
	}
}
