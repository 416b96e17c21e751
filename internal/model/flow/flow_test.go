package flow

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/combin"
)

func near(t *testing.T, what any, got, want float64) {
	t.Helper()
	if math.Abs(got-want) > 1e-8 {
		t.Errorf("%+v: got %v, want %v", what, got, want)
	}
}

func from(each float64, helpers ...int) map[int]float64 {
	sent := map[int]float64{}
	for _, h := range helpers {
		sent[h] = each
	}
	return sent
}

func TestProposition2(t *testing.T) {
	for _, c := range [][2]int{{4, 3}, {4, 2}, {6, 4}, {14, 7}, {14, 10}} {
		n, k := c[0], c[1]
		s := Shape{N: n, K: k, Helpers: n - 1, Fragment: 1, Pack: float64(k)}
		want := float64(n-1) / float64(k*(n-k))
		near(t, s, s.LeastDownload(1), want)
		near(t, s, s.LeastDownload(1000), want)
		s.Helpers = k
		near(t, s, s.LeastDownload(1), 1)
	}
}

func TestTheorem1HoldsForOneNewcomerOnly(t *testing.T) {
	for k := 3; k <= 8; k++ {
		symbols := float64(k*k - k + 1)
		s := Shape{N: 2 * k, K: k, Helpers: k, Fragment: float64(k), Pack: symbols}
		critical := float64(k) / symbols
		near(t, s, s.LeastDownload(1), critical)
		if two := s.LeastDownload(2); two < 1.1*critical {
			t.Errorf("k=%d: two newcomers need only %v, and one needs %v", k, two, critical)
		}

		// As the theorem puts it: a fragment is α of the pack, and a newcomer downloads as much.
		for _, scale := range []float64{0.99, 1} {
			alpha := scale * critical
			g, sent := New(k+2, alpha), map[int]float64{}
			for helper := 1; helper <= k; helper++ {
				sent[helper] = alpha / float64(k)
			}
			g.Repair(0, sent)
			_, flow := g.weakest(k)
			near(t, k, flow, scale)
		}
	}
}

func TestTwoNewcomersGive38Of43(t *testing.T) {
	const x, y = 7, 8
	g := New(9, 7)
	g.Repair(x, from(1, 0, 1, 2, 3, 4, 5, 6))
	_, flow := g.weakest(7)
	near(t, "after one repair", flow, 43)
	g.Repair(y, from(1, x, 0, 1, 2, 3, 4, 5))
	near(t, "X, Y and five shared helpers", g.MaxFlow([]int{x, y, 0, 1, 2, 3, 4}), 38)
	set, flow := g.weakest(7)
	near(t, "the weakest set", flow, 38)
	near(t, set, g.MaxFlow(set), 38)
}

func TestCutSetBoundOfRC(t *testing.T) {
	for _, c := range []struct {
		n, k int
		want float64
	}{{3, 2, 0.667}, {5, 3, 0.457}, {6, 4, 0.385}, {10, 7, 0.262}, {14, 7, 0.196}, {16, 8, 0.174}} {
		s := Shape{N: c.n, K: c.k, Helpers: c.n - 1, Fragment: float64(c.k), Pack: float64(c.k*c.k - c.k + 1)}
		near(t, s, math.Round(s.CutSetBound()*1000)/1000, c.want)
	}
}

func randomShape(random *rand.Rand, most int) Shape {
	n := 2 + random.IntN(most-1)
	k := 1 + random.IntN(n-1)
	return Shape{N: n, K: k, Helpers: k + random.IntN(n-k), Fragment: (1 + random.Float64()) / float64(k), Pack: 1}
}

func TestMaxFlowAgreesWithTheCutSetBound(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 60 {
		s := randomShape(random, 10)
		near(t, s, s.LeastDownload(s.K), s.CutSetBound())
	}
}

func TestNoRunOfRepairsFallsBelowTheBound(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	for range 60 {
		s := randomShape(random, 7)
		g := New(s.N, s.Fragment)
		for range 12 {
			order := random.Perm(s.N)
			g.Repair(order[0], from(s.CutSetBound()/float64(s.Helpers), order[1:1+s.Helpers]...))
		}
		if set, flow := g.weakest(s.K); flow < s.Pack-1e-9 {
			t.Errorf("%+v: fragments %v get %v", s, set, flow)
		}
	}
}

// leastCut tries every division of the vertices.
func leastCut(g *Graph, fragments []int) float64 {
	least := math.Inf(1)
	for far := 1 << reader; far < 1<<g.vertices; far += 4 {
		cut := 0.0
		for _, f := range fragments {
			if far>>g.outputs[f]&1 == 0 {
				cut = math.Inf(1)
			}
		}
		for _, e := range g.edges {
			if far>>e.F.ID()&1 == 0 && far>>e.T.ID()&1 == 1 {
				cut += e.W
			}
		}
		least = min(least, cut)
	}
	return least
}

func TestMaxFlowIsTheLeastCutOfUnevenRepairs(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 0))
	for range 100 {
		g := New(3, 1)
		for range 4 {
			order := random.Perm(3)
			g.Repair(order[0], map[int]float64{order[1]: random.Float64(), order[2]: random.Float64()})
		}
		set := random.Perm(3)[:2]
		near(t, g.edges, g.MaxFlow(set), leastCut(g, set))
	}
}

// weakest returns the k current fragments with the least flow, and that flow. The repairs so far
// can have been sound only if it is at least the size of the pack. It tries every set.
func (g *Graph) weakest(k int) (fragments []int, flow float64) {
	flow = math.Inf(1)
	for _, set := range combin.Combinations(len(g.outputs), k) {
		if f := g.MaxFlow(set); f < flow {
			fragments, flow = set, f
		}
	}
	return fragments, flow
}
