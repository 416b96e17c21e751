package churn

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/rcfs/rcfs/codec"
)

// Larger blocks would repeat the same arithmetic. A wrong decoding is right by chance once in 2²⁵⁶.
const blockSize = 32

var errWrongBytes = errors.New("they decode to the wrong bytes")

// A pack is one stripe of random bytes and its fragments.
type pack struct {
	code   *codec.Code
	layout *codec.Layout
	source [][]byte
	stored [][][]byte // by fragment, then row
}

func newPack(code *codec.Code, seed uint64) (*pack, error) {
	layout, err := code.Layout(nil)
	if err != nil {
		return nil, err
	}
	p := &pack{code: code, layout: layout, source: blocks(code.Symbols())}
	random := rand.New(rand.NewPCG(seed, 1))
	for _, block := range p.source {
		for i := range block {
			block[i] = byte(random.Uint32())
		}
	}
	for f := range code.Fragments() {
		p.stored = append(p.stored, blocks(code.Rows(f)))
		if err := layout.PlanEncode(f).Apply(p.source, p.stored[f]); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func blocks(count int) [][]byte {
	return slices.Collect(slices.Chunk(make([]byte, count*blockSize), blockSize))
}

func sameBlocks(a, b [][]byte) bool { return slices.EqualFunc(a, b, bytes.Equal) }

// apply runs a plan on the stored rows that it asks for.
func (p *pack) apply(plan *codec.Plan, outputs int) ([][]byte, error) {
	var in [][]byte
	for _, r := range plan.Reads() {
		if p.stored[r.Fragment] == nil {
			return nil, fmt.Errorf("the plan reads the lost fragment %d", r.Fragment)
		}
		in = append(in, p.stored[r.Fragment][r.Index])
	}
	out := blocks(outputs)
	return out, plan.Apply(in, out)
}

// repair replaces a fragment as a volume does, and returns the rows that each helper sent.
func (p *pack) repair(lost int, helpers []int) (sent map[int]float64, err error) {
	plan, next, err := p.layout.PlanRepair([]int{lost}, helpers, 0)
	if err != nil {
		return nil, err
	}
	p.stored[lost] = nil
	if p.stored[lost], err = p.apply(plan, p.code.Rows(lost)); err != nil {
		return nil, err
	}
	p.layout = next
	sent = map[int]float64{}
	for _, r := range plan.Reads() {
		sent[r.Fragment]++
	}
	return sent, nil
}

// decodes reports whether some fragments give back the source bytes. To decode them wrongly is an
// error.
func (p *pack) decodes(fragments []int) (bool, error) {
	var offer []codec.Row
	for _, f := range fragments {
		for i := range p.stored[f] {
			offer = append(offer, codec.Row{Fragment: f, Index: i})
		}
	}
	plan, err := p.layout.PlanRead(offer)
	if errors.Is(err, codec.ErrUndecodable) {
		return false, nil
	}
	var got [][]byte
	if err == nil {
		got, err = p.apply(plan, len(p.source))
	}
	if err == nil && !sameBlocks(got, p.source) {
		err = errWrongBytes
	}
	if err != nil {
		return false, fmt.Errorf("read fragments %v: %w", fragments, err)
	}
	return true, nil
}
