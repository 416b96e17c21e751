package codec

import (
	"bytes"
	"slices"
	"testing"
)

func TestCircuitKeepsOnlyWhatItsOutputsNeed(t *testing.T) {
	c := newCircuit(2)
	c.sum(7, 0, 9, 1) // not wanted
	chain := value(0)
	for range 10 {
		chain = c.sum(2, chain, 1, 1)
	}
	plan := c.plan(nil, []value{chain, c.sum(3, zero, 4, zero), 1, chain})
	if len(plan.steps) != 10 || plan.scratch != 2 {
		t.Errorf("the plan has %d steps and %d scratch blocks, want 10 and 2", len(plan.steps), plan.scratch)
	}

	in := [][]byte{{1, 200}, {5, 77}}
	want := in[0]
	for range 10 {
		want = combine([]byte{2, 1}, [][]byte{want, in[1]})
	}
	out := dirtyBlocks(4, 2)
	must(t, plan.Apply(in, out))
	if want := [][]byte{want, {0, 0}, in[1], want}; !slices.EqualFunc(out, want, bytes.Equal) {
		t.Errorf("got %v, want %v", out, want)
	}
}
