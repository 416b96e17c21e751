package codec

import (
	"fmt"
	"slices"
)

const (
	// maxClayRows bounds the rows of a fragment. More would cut a stripe into blocks so short that
	// fetching and checking them costs more than the repairs save.
	maxClayRows = 256
	// gamma couples two rows. Any element but 0 and 1 would do.
	gamma = 2
)

// clay is the geometry of a Clay code (Vajha et al., FAST 2018).
//
// Nodes stand in columns of n−k. They are the k source fragments, then as many all-zero nodes as
// fill the columns, then the other fragments. A node has one row in each plane. Written in base
// n−k, a plane's number has a digit for each column, which marks one node there.
//
// The row of an unmarked node has a partner: the row of the marked node of its column, in the plane
// that marks this node in its place. A row plus gamma times its partner is "uncoupled", and so is
// a marked row by itself. The uncoupled rows of each plane are a word of one MDS code.
type clay struct {
	n, k   int
	height int    // nodes in a column
	nodes  int    // fragments and all-zero nodes
	planes int    // rows in a fragment
	digit  []int  // by column, what a 1 in its digit adds to a plane's number
	mds    matrix // by node
}

// A cell is the row of one node in one plane.
type cell struct{ node, plane int }

func clayGeometry(n, k int) *clay {
	c := &clay{n: n, k: k, height: n - k, planes: 1}
	for ; c.nodes < n; c.nodes += c.height {
		c.digit = append(c.digit, c.planes)
		c.planes *= c.height
	}
	return c
}

func constructOMMDS(n, k int) (construction, error) {
	c := clayGeometry(n, k)
	if c.planes > maxClayRows {
		return construction{}, fmt.Errorf("code ommds with n=%d and k=%d has %d rows in a fragment, over the limit of %d; choose %s, or another n",
			n, k, c.planes, maxClayRows, nearestClayK(n, k))
	}
	c.mds = cauchy(c.nodes, c.nodes-c.height)

	// Encoding an identity matrix yields the coefficients.
	symbols := k * c.planes
	source, coded := identity(symbols), newMatrix(c.height*c.planes, symbols)
	err := c.planEncode(c.rowsBetween(k, n)).Apply(source, coded)
	return construction{
		symbols: symbols, initial: slices.Collect(slices.Chunk(slices.Concat(source, coded), c.planes)),
		repairRows: (n - 1) * c.planes / c.height, clay: c,
	}, err
}

// nearestClayK names the allowed k on each side of one that is not. There is one above: n−1.
func nearestClayK(n, k int) string {
	below, above := k, k
	for clayGeometry(n, above).planes > maxClayRows {
		above++
	}
	for below > 0 && clayGeometry(n, below).planes > maxClayRows {
		below--
	}
	if below == 0 {
		return fmt.Sprintf("k=%d", above)
	}
	return fmt.Sprintf("k=%d or k=%d", below, above)
}

// rowsBetween lists the rows of the fragments from first up to, but not including, end.
func (c *clay) rowsBetween(first, end int) []Row {
	rows := make([]Row, (end-first)*c.planes)
	for i := range rows {
		rows[i] = Row{first + i/c.planes, i % c.planes}
	}
	return rows
}

func (c *clay) nodeOf(fragment int) int {
	if fragment < c.k {
		return fragment
	}
	return fragment + c.nodes - c.n
}

func (c *clay) cellOf(r Row) cell { return cell{c.nodeOf(r.Fragment), r.Index} }

// partner returns the cell that is coupled with at. That is at itself if its node is marked.
func (c *clay) partner(at cell) cell {
	digit := c.digit[at.node/c.height]
	shift := at.plane/digit%c.height - at.node%c.height
	return cell{at.node + shift, at.plane - shift*digit}
}

// mdsWeights returns the nodes other than the n−k erased ones, and for each erased node the
// combination of their uncoupled rows that gives its own.
func (c *clay) mdsWeights(erased []int) (others []int, weights matrix) {
	var have, want matrix
	for node, row := range c.mds {
		if !slices.Contains(erased, node) {
			others, have = append(others, node), append(have, row)
		}
	}
	for _, node := range erased {
		want = append(want, c.mds[node])
	}
	return others, want.inTermsOf(have, len(have))
}
