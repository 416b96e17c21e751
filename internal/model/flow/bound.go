package flow

import "math"

// Shape is a way to store and repair a pack. It needs 1 <= K <= Helpers < N, and K fragments
// together at least as large as the pack.
type Shape struct {
	N, K     int
	Helpers  int     // survivors that a repair reads, the same amount from each
	Fragment float64 // the size of each fragment
	Pack     float64
}

// LeastDownload returns the least that every repair must download, as a share of the pack, if any
// K fragments are to rebuild the pack after any run of that many repairs. It is found by max-flow,
// to nine decimals. From K repairs on it no longer grows, and equals [Shape.CutSetBound].
func (s Shape) LeastDownload(repairs int) float64 {
	low, high := 0.0, s.Fragment
	for range 44 {
		if each := (low + high) / 2; s.worstFlow(min(repairs, s.K), each) >= s.Pack*(1-1e-13) {
			high = each
		} else {
			low = each
		}
	}
	return math.Round(high*float64(s.Helpers)/s.Pack*1e9) / 1e9
}

// worstFlow returns the flow to the reader who is worst off after the worst run of repairs. Each
// new fragment is made from the reader's other fragments as far as they go, and so adds the least.
func (s Shape) worstFlow(repairs int, each float64) float64 {
	g := New(s.N, s.Fragment)
	held := make([]int, s.K)
	for f := range held {
		if held[f] = f; f < s.K-repairs {
			continue
		}
		sent := map[int]float64{}
		for helper := range s.Helpers + 1 {
			sent[helper] = each
		}
		delete(sent, f)
		g.Repair(f, sent)
	}
	return g.MaxFlow(held)
}

// CutSetBound returns the least download for runs of any length, in closed form: Helpers·β/Pack for
// the least β at which the sum of min(Fragment, (Helpers−i)·β) over i < K reaches Pack.
func (s Shape) CutSetBound() float64 {
	// The terms that Fragment caps are the first ones. The sum is the least of the lines that cap
	// 0, 1, ... of them, so β must lift every one of those lines to Pack.
	var each, slope float64
	for capped := s.K - 1; capped >= 0; capped-- {
		slope += float64(s.Helpers - capped)
		each = max(each, (s.Pack-float64(capped)*s.Fragment)/slope)
	}
	return each * float64(s.Helpers) / s.Pack
}
