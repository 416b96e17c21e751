package codec

import (
	"fmt"
	"slices"
)

const (
	// maxShards bounds the inputs and outputs of one encoder together. Above it, reedsolomon changes
	// to another algorithm and ignores the matrix it was given, without an error.
	maxShards = 256
	// maxFanIn bounds the inputs of a gate, which leaves half of an encoder to its outputs.
	maxFanIn = maxShards / 2
)

// A value stands for a block in a circuit. The inputs come first, from 0.
type value int

// zero is the block of all zeros. It takes no memory and no arithmetic.
const zero value = -1

// A circuit is a plan being written: linear combinations of the inputs and of earlier results.
// It may work out more than is wanted, since the plan keeps only what its outputs depend on.
type circuit struct {
	inputs, values int
	gates          []gate
}

// A gate gives the value first+i as the combination weights[i] of the values in from.
type gate struct {
	weights matrix
	from    []value
	first   value
}

func newCircuit(inputs int) *circuit { return &circuit{inputs: inputs, values: inputs} }

func (c *circuit) inputValues() []value {
	all := make([]value, c.inputs)
	for i := range all {
		all[i] = value(i)
	}
	return all
}

func isBlock(v value) bool { return v != zero }

// combine returns one value for each row of weights. It keeps both of its arguments.
func (c *circuit) combine(weights matrix, from []value) []value {
	results := slices.Repeat([]value{zero}, len(weights))
	switch {
	case len(weights) == 0 || !slices.ContainsFunc(from, isBlock):
	case len(from) > maxFanIn:
		left, right := c.combine(weights, from[:maxFanIn]), c.combine(weights.columnsFrom(maxFanIn), from[maxFanIn:])
		for i := range results {
			results[i] = c.sum(1, left[i], 1, right[i])
		}
	default:
		c.gates = append(c.gates, gate{weights, from, value(c.values)})
		for i := range results {
			results[i] = value(c.values)
			c.values++
		}
	}
	return results
}

// sum returns a·x + b·y.
func (c *circuit) sum(a byte, x value, b byte, y value) value {
	if a == 1 && y == zero {
		return x
	}
	return c.combine(matrix{{a, b}}, []value{x, y})[0]
}

const unused = -1

// lastUses returns, for each value, the last gate that needs it on the way to the outputs.
// That is past all gates for an output itself.
func (c *circuit) lastUses(outputs []value) []int {
	last := slices.Repeat([]int{unused}, c.values)
	use := func(values []value, at int) {
		for _, v := range values {
			if v != zero {
				last[v] = max(last[v], at)
			}
		}
	}
	use(outputs, len(c.gates))
	for at, g := range slices.Backward(c.gates) {
		if slices.Max(last[g.first:][:len(g.weights)]) != unused {
			use(g.from, at)
		}
	}
	return last
}

// plan returns the plan that computes the outputs from the blocks of reads.
func (c *circuit) plan(reads []Row, outputs []value) *Plan {
	p := &Plan{reads: reads, inputs: c.inputs, outputs: len(outputs)}
	allocator := newBlockAllocator(c, outputs)
	made := encoders{}
	for at, g := range c.gates {
		var columns, from, rows []int
		for i, v := range g.from {
			if v != zero {
				columns, from = append(columns, i), append(from, allocator.block[v])
			}
		}
		for i := range g.weights {
			if allocator.last[g.first+value(i)] != unused {
				rows = append(rows, i)
			}
		}
		for rows := range slices.Chunk(rows, maxShards-len(columns)) {
			encoder, err := made.get(g.weights, rows, columns)
			if err != nil {
				return &Plan{err: fmt.Errorf("make an encoder: %w", err)}
			}
			blocks := slices.Clone(from)
			for _, i := range rows {
				blocks = append(blocks, allocator.take(g.first+value(i)))
			}
			p.steps = append(p.steps, step{encoder, blocks})
		}
		allocator.release(g.from, at)
	}
	for i, v := range outputs {
		if v == zero {
			p.zeros = append(p.zeros, i)
		} else if from := allocator.block[v]; from != c.inputs+i {
			p.copies = append(p.copies, blockCopy{from, c.inputs + i})
		}
	}
	p.scratch = allocator.end - allocator.firstScratch
	return p
}
