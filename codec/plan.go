package codec

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/klauspost/reedsolomon"
)

// Plan computes output blocks from input blocks. The method that made it says which they are.
type Plan struct {
	reads []Row
	// Steps and copies number the blocks in this order.
	inputs, outputs, scratch int
	steps                    []step
	copies                   []blockCopy // made after the steps
	zeros                    []int       // the outputs that depend on no input
	err                      error       // why the plan cannot be applied
}

// A blockCopy makes an output that equals an input or another output.
type blockCopy struct{ from, to int }

// A step computes some blocks from others.
type step struct {
	encoder reedsolomon.Encoder
	blocks  []int // the encoder's inputs, then its outputs
}

// newPlan returns the plan whose output i is the combination of its inputs given by m[i].
func newPlan(reads []Row, inputs int, m matrix) *Plan {
	var computed matrix
	place := map[string]int{} // in computed, so that equal rows are worked out once
	for _, row := range m {
		_, copied := unit(row)
		if _, seen := place[string(row)]; !copied && !seen {
			place[string(row)] = len(computed)
			computed = append(computed, row)
		}
	}
	c := newCircuit(inputs)
	results := c.combine(computed, c.inputValues())
	outputs := make([]value, len(m))
	for i, row := range m {
		if from, ok := unit(row); ok {
			outputs[i] = value(from)
		} else {
			outputs[i] = results[place[string(row)]]
		}
	}
	return c.plan(reads, outputs)
}

// Reads returns the stored rows whose blocks are the plan's inputs, in the order that [Plan.Apply]
// takes them: by fragment, then by index. It is empty for a plan that encodes.
func (p *Plan) Reads() []Row { return slices.Clone(p.reads) }

// Apply overwrites the blocks of out with the plan's outputs for the blocks of in, which it leaves
// unchanged. All blocks must have the same length, at least 1, and no output may overlap another
// block. An output that equals an input is copied, with no arithmetic. A large plan may share its
// work between two goroutines, which it waits for.
func (p *Plan) Apply(in, out [][]byte) error {
	if err := p.check(in, out); err != nil {
		return err
	}
	size := len(in[0])
	blocks := append(append(make([][]byte, 0, p.inputs+p.outputs+p.scratch), in...), out...)
	if need := p.scratch * size; need > 0 {
		scratch := takeScratch(need)
		defer scratchPool.Put(scratch)
		blocks = slices.AppendSeq(blocks, slices.Chunk((*scratch)[:need], size))
	}
	var shards [][]byte
	for _, s := range p.steps {
		shards = shards[:0]
		for _, block := range s.blocks {
			shards = append(shards, blocks[block])
		}
		if err := s.encoder.Encode(shards); err != nil {
			return fmt.Errorf("combine blocks: %w", err)
		}
	}
	for _, c := range p.copies {
		if &blocks[c.to][0] != &blocks[c.from][0] {
			copy(blocks[c.to], blocks[c.from])
		}
	}
	for _, i := range p.zeros {
		clear(out[i])
	}
	return nil
}

// Outputs is [Plan.Apply] that makes the output blocks itself. One that equals an input is that
// very block.
func (p *Plan) Outputs(in [][]byte) ([][]byte, error) {
	out := make([][]byte, p.outputs)
	if len(in) != p.inputs || len(in) == 0 {
		return nil, p.check(in, out)
	}
	for _, c := range p.copies {
		if c.from < p.inputs {
			out[c.to-p.inputs] = in[c.from]
		}
	}
	for i := range out {
		if out[i] == nil {
			out[i] = make([]byte, len(in[0]))
		}
	}
	return out, p.Apply(in, out)
}

// scratchPool saves clearing megabytes for each stripe. Steps write a block before any reads it.
var scratchPool sync.Pool

func takeScratch(size int) *[]byte {
	if scratch, ok := scratchPool.Get().(*[]byte); ok && len(*scratch) >= size {
		return scratch
	}
	return new(make([]byte, size))
}

func (p *Plan) check(in, out [][]byte) error {
	if p.err != nil {
		return p.err
	}
	if len(in) != p.inputs || len(out) != p.outputs {
		return fmt.Errorf("got %d input and %d output blocks, want %d and %d", len(in), len(out), p.inputs, p.outputs)
	}
	if len(in) == 0 || len(in[0]) == 0 {
		return errors.New("blocks must hold at least one byte")
	}
	size := len(in[0])
	differs := func(block []byte) bool { return len(block) != size }
	if i := slices.IndexFunc(in, differs); i >= 0 {
		return fmt.Errorf("input block %d has %d bytes, want %d", i, len(in[i]), size)
	}
	if i := slices.IndexFunc(out, differs); i >= 0 {
		return fmt.Errorf("output block %d has %d bytes, want %d", i, len(out[i]), size)
	}
	return nil
}
