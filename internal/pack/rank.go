package pack

import (
	"slices"
	"time"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/meta"
)

const (
	// A peer is slow if it takes this much longer than the fastest, and very slow if it does than
	// the slowest of the k fastest, one of which is needed anyway.
	slowFactor = 3
	slowMargin = 10 * time.Millisecond
	// How long a fragment that was not there is tried last.
	unopenedFor = time.Minute
)

// The ranks of rows, most wanted first.
const (
	rankUnderWay = iota // here already, or asked of a peer that is answering
	rankFast
	rankSlow
	rankVerySlow
	rankDoubtful // known to be bad, which is found out quickly
	rankOwed     // asked of a stalled peer
	rankStalled
	ranks
)

func (g *stripeRead) tiers() [][]codec.Row {
	tiers := make([][]codec.Row, ranks)
	slow, verySlow := g.slowLatencies()
	for index, f := range g.Fragments {
		peer := g.store.pool.Peer(f.Peer)
		online := peer.Online()
		stalled := online && peer.Stalled()
		unasked := rankFast
		switch {
		case stalled:
			unasked = rankStalled
		case g.store.wasUnopened(f):
			unasked = rankDoubtful
		case online && peer.Latency() > verySlow:
			unasked = rankVerySlow
		case online && peer.Latency() > slow:
			unasked = rankSlow
		}
		for _, row := range g.rows(index) {
			data, answered := g.blocks[row]
			rank := unasked
			switch {
			case data != nil:
				rank = rankUnderWay
			case answered || !online:
				continue
			case g.asked[row] && stalled:
				rank = rankOwed
			case g.asked[row]:
				rank = rankUnderWay
			case slices.Contains(f.BadBlocks, g.geometry.Block(row.Index, g.stripe)):
				if g.policy == avoidBadBlocks {
					continue
				}
				rank = max(rank, rankDoubtful)
			}
			tiers[rank] = append(tiers[rank], row)
		}
	}
	return tiers
}

func (g *stripeRead) slowLatencies() (slow, verySlow time.Duration) {
	var latencies []time.Duration
	for _, f := range g.Fragments {
		if peer := g.store.pool.Peer(f.Peer); peer.Online() {
			latencies = append(latencies, peer.Latency())
		}
	}
	if len(latencies) == 0 {
		return 0, 0
	}
	slices.Sort(latencies)
	needed := latencies[min(g.code.K(), len(latencies))-1]
	return slowFactor*latencies[0] + slowMargin, slowFactor*needed + slowMargin
}

func (s *Store) noteUnopened(f meta.Fragment) {
	if !s.wasUnopened(f) {
		s.unopened.Add(f.Generation, time.Now())
		s.pool.Alert()
	}
}

func (s *Store) wasUnopened(f meta.Fragment) bool {
	when, ok := s.unopened.Peek(f.Generation)
	return ok && time.Since(when) < unopenedFor
}
