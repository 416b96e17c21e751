package codec

import (
	"slices"

	"github.com/klauspost/reedsolomon"
)

// A claySolver writes the circuit that gives any row of a Clay code from those of all nodes but
// n−k erased ones.
type claySolver struct {
	*clay
	circuit        *circuit
	erased, others []int // nodes
	weights        matrix
	known          map[cell]value // a row of the others that is not here is zero
	solved         [][]value      // by plane, the uncoupled rows of the erased nodes, or nil
}

// newSolver takes the value of each of some rows.
func (c *clay) newSolver(circuit *circuit, erased []int, rows []Row, values []value) *claySolver {
	s := &claySolver{
		clay: c, circuit: circuit, erased: erased,
		known: make(map[cell]value, len(rows)), solved: make([][]value, c.planes),
	}
	s.others, s.weights = c.mdsWeights(erased)
	for i, r := range rows {
		s.known[c.cellOf(r)] = values[i]
	}
	return s
}

// nodesExcept returns the nodes of all fragments but the given ones.
func (c *clay) nodesExcept(fragments []int) []int {
	var nodes []int
	for f := range c.n {
		if !slices.Contains(fragments, f) {
			nodes = append(nodes, c.nodeOf(f))
		}
	}
	return nodes
}

func (s *claySolver) rows(wanted []Row) []value {
	values := make([]value, len(wanted))
	for i, r := range wanted {
		values[i] = s.stored(s.cellOf(r))
	}
	return values
}

// stored returns a row as it is stored.
func (s *claySolver) stored(at cell) value {
	if v, ok := s.known[at]; ok {
		return v
	}
	if !slices.Contains(s.erased, at.node) {
		return zero
	}
	v := s.uncoupled(at)
	switch partner := s.partner(at); {
	case partner == at:
	case !slices.Contains(s.erased, partner.node):
		v = s.circuit.sum(1, v, gamma, s.stored(partner))
	default: // two equations in two unknowns
		weight := reedsolomon.Inv(1 ^ product(gamma, gamma))
		v = s.circuit.sum(weight, v, product(weight, gamma), s.uncoupled(partner))
	}
	s.known[at] = v
	return v
}

// uncoupled returns the uncoupled row of an erased node.
//
// It may need the stored row of an erased partner, but that lies in a plane which marks one erased
// node fewer, so the recursion ends.
func (s *claySolver) uncoupled(at cell) value {
	if s.solved[at.plane] == nil {
		from := make([]value, len(s.others))
		for i, node := range s.others {
			other := cell{node, at.plane}
			from[i] = s.stored(other)
			if partner := s.partner(other); partner != other {
				from[i] = s.circuit.sum(1, from[i], gamma, s.stored(partner))
			}
		}
		s.solved[at.plane] = s.circuit.combine(s.weights, from)
	}
	return s.solved[at.plane][slices.Index(s.erased, at.node)]
}

// planEncode plans the making of rows from the source blocks, which are the first k fragments.
func (c *clay) planEncode(wanted []Row) *Plan {
	circuit := newCircuit(c.k * c.planes)
	s := c.newSolver(circuit, c.column(c.nodes-1), c.rowsBetween(0, c.k), circuit.inputValues())
	return circuit.plan(nil, s.rows(wanted))
}

// column returns the nodes of the column in which a node stands.
func (c *clay) column(node int) []int {
	nodes := make([]int, c.height)
	for i := range nodes {
		nodes[i] = node - node%c.height + i
	}
	return nodes
}

// planRepair reads a part of every other fragment if it may, and otherwise the whole pack.
func (c *clay) planRepair(r *repair) (*Plan, error) {
	if len(r.intact) == c.n-1 && len(r.lost) == 1 && r.maxHelpers >= c.n-1 {
		return c.planRegenerate(r.lost[0], r.old.rowsOf(r.intact)), nil
	}
	return c.planDecode(r.old, r.tiers(), r.old.rowsOf(r.outputs))
}

// planRegenerate reads only the planes that mark the lost node. There the partners of all rows
// outside its column are at hand, so the column's uncoupled rows can be solved for. Those give the
// lost rows in these planes, and as partners the lost rows in all others.
func (c *clay) planRegenerate(fragment int, offer []Row) *Plan {
	lost := c.nodeOf(fragment)
	reads := slices.DeleteFunc(offer, func(r Row) bool { return c.partner(cell{lost, r.Index}).node != lost })
	circuit := newCircuit(len(reads))
	s := c.newSolver(circuit, c.column(lost), reads, circuit.inputValues())
	outputs := make([]value, c.planes)
	for plane := range outputs {
		partner := c.partner(cell{lost, plane})
		outputs[plane] = s.uncoupled(partner)
		if partner.node != lost {
			stored, ok := s.known[partner]
			if !ok {
				stored = zero
			}
			outputs[plane] = circuit.sum(reedsolomon.Inv(gamma), outputs[plane], reedsolomon.Inv(gamma), stored)
		}
	}
	return circuit.plan(reads, outputs)
}
