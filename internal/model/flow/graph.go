// Package flow is the information flow graph of Dimakis, Godfrey, Wainwright and Ramchandran,
// "Network Coding for Distributed Storage Systems" (2007), section III.
//
// Every fragment that ever existed is a pair of vertices, joined by an edge as wide as the
// fragment. A repair adds a pair, with an edge from each helper as wide as what that helper sent.
// No code can give a reader more of a pack than the maximum flow from the source to the reader's
// fragments, and over a large enough field a random linear code gives that much.
//
// Sizes are in any one unit, such as rows.
package flow

import (
	"math"

	"gonum.org/v1/gonum/graph/network"
	"gonum.org/v1/gonum/graph/simple"
)

const (
	source simple.Node = iota
	reader
)

// Graph is the history of one pack. Fragments are numbered from 0, and a repaired one keeps its
// number.
type Graph struct {
	edges    []simple.WeightedEdge
	vertices int
	outputs  []simple.Node // the vertex that each current fragment is read from
	stored   float64
}

// New returns the graph of a new pack with n fragments of the given size.
func New(n int, stored float64) *Graph {
	g := &Graph{vertices: int(reader) + 1, outputs: make([]simple.Node, n), stored: stored}
	for f := range n {
		g.connect(source, g.replace(f), math.Inf(1))
	}
	return g
}

// Repair replaces a fragment with one made from what each helper sent. A helper must not be the
// lost fragment.
func (g *Graph) Repair(lost int, sent map[int]float64) {
	input := g.replace(lost)
	for helper, amount := range sent {
		g.connect(g.outputs[helper], input, amount)
	}
}

// replace adds the vertices of a new fragment, and returns its input.
func (g *Graph) replace(fragment int) simple.Node {
	input, output := simple.Node(g.vertices), simple.Node(g.vertices+1)
	g.vertices += 2
	g.connect(input, output, g.stored)
	g.outputs[fragment] = output
	return input
}

func (g *Graph) connect(from, to simple.Node, capacity float64) {
	g.edges = append(g.edges, simple.WeightedEdge{F: from, T: to, W: capacity})
}

// MaxFlow returns the most that a reader of some current fragments can learn.
func (g *Graph) MaxFlow(fragments []int) float64 {
	whole := simple.NewWeightedDirectedGraph(0, 0)
	whole.AddNode(reader)
	for _, edge := range g.edges {
		whole.SetWeightedEdge(edge)
	}
	for _, f := range fragments {
		whole.SetWeightedEdge(simple.WeightedEdge{F: g.outputs[f], T: reader, W: math.Inf(1)})
	}
	return network.MaxFlowDinic(whole, source, reader, 0)
}
