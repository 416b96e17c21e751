package codec

import (
	"errors"
	"fmt"
	"slices"

	"github.com/klauspost/reedsolomon"
)

// maxShards bounds the inputs and outputs of one encoder together. Above it, reedsolomon changes
// to another algorithm and ignores the matrix it was given, without an error.
const maxShards = 256

// Plan computes output blocks from input blocks. The method that made it says which they are.
type Plan struct {
	reads           []Row
	inputs, outputs int
	copies          []blockCopy
	steps           []step
	err             error // why the plan cannot be applied
}

// A blockCopy makes an output that equals an input.
type blockCopy struct{ from, to int }

// A step computes some of the outputs from all of the inputs.
type step struct {
	encoder reedsolomon.Encoder
	outputs []int
}

// newPlan returns the plan whose output i is the combination of its inputs given by m[i].
func newPlan(reads []Row, inputs int, m matrix) *Plan {
	p := &Plan{reads: reads, inputs: inputs, outputs: len(m)}
	var computed []int
	for to, row := range m {
		if from, ok := unit(row); ok {
			p.copies = append(p.copies, blockCopy{from, to})
		} else {
			computed = append(computed, to)
		}
	}
	for outputs := range slices.Chunk(computed, maxShards-inputs) {
		var rows matrix
		for _, to := range outputs {
			rows = append(rows, m[to])
		}
		encoder, err := reedsolomon.New(inputs, len(rows), reedsolomon.WithCustomMatrix(rows),
			reedsolomon.WithMaxGoroutines(1), reedsolomon.WithInversionCache(false))
		if err != nil {
			return &Plan{err: fmt.Errorf("make an encoder: %w", err)}
		}
		p.steps = append(p.steps, step{encoder, outputs})
	}
	return p
}

// Reads returns the stored rows whose blocks are the plan's inputs, in the order that [Plan.Apply]
// takes them: by fragment, then by index. It is empty for a plan that encodes.
func (p *Plan) Reads() []Row { return slices.Clone(p.reads) }

// Apply overwrites the blocks of out with the plan's outputs for the blocks of in, which it leaves
// unchanged. All blocks must have the same length, at least 1, and no output may overlap another
// block. An output that equals an input is copied, with no arithmetic.
func (p *Plan) Apply(in, out [][]byte) error {
	if err := p.check(in, out); err != nil {
		return err
	}
	for _, c := range p.copies {
		copy(out[c.to], in[c.from])
	}
	for _, s := range p.steps {
		shards := append(make([][]byte, 0, len(in)+len(s.outputs)), in...)
		for _, to := range s.outputs {
			shards = append(shards, out[to])
		}
		if err := s.encoder.Encode(shards); err != nil {
			return fmt.Errorf("combine blocks: %w", err)
		}
	}
	return nil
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
