package pack

import (
	"slices"
	"time"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/meta"
)

const (
	// A peer is slow if its latency is above slowFactor times that of the fastest peer, plus slowMargin.
	// It is very slow if the same holds against the k-th fastest, for which a read must wait anyway.
	slowFactor = 3
	slowMargin = 10 * time.Millisecond
	// How long a fragment that was not there is tried last.
	notFoundFor = time.Minute
)

// The ranks of rows, most wanted first.
const (
	rankUnderWay = iota // here already, or asked of a peer that is answering
	rankFast
	rankSlow
	rankVerySlow
	rankDoubtful       // known to be bad, which is found out quickly
	rankAskedOfStalled // asked of a stalled peer
	rankStalled
	ranks
)

// rankOffline is for a fragment that gives no rows at all.
const rankOffline = ranks

func isSlow(rank int) bool { return rank == rankSlow || rank == rankVerySlow }

// rankFragments returns for each fragment the rank of a row that has not been asked for.
func (s *Store) rankFragments(c *codedPack) []int {
	slow, verySlow := s.slowLatencies(c)
	all := make([]int, len(c.Fragments))
	for index, f := range c.Fragments {
		switch peer := s.pool.Peer(f.Peer); {
		case !peer.Online():
			all[index] = rankOffline
		case peer.Stalled():
			all[index] = rankStalled
		case s.wasNotFound(f):
			all[index] = rankDoubtful
		case peer.Latency() > verySlow:
			all[index] = rankVerySlow
		case peer.Latency() > slow:
			all[index] = rankSlow
		default:
			all[index] = rankFast
		}
	}
	return all
}

// tiers sorts the rows that may still give a block by rank. The plan of a read takes rows from a later
// tier only if the earlier ones are not enough.
func (sr *stripeRead) tiers() [][]codec.Row {
	tiers := make([][]codec.Row, ranks)
	for index, unasked := range sr.store.rankFragments(sr.codedPack) {
		for _, row := range sr.rows(index) {
			data, answered := sr.blocks[row]
			rank := unasked
			switch {
			case data != nil:
				rank = rankUnderWay
			case answered || unasked == rankOffline:
				continue
			case sr.asked[row] && unasked == rankStalled:
				rank = rankAskedOfStalled
			case sr.asked[row]:
				rank = rankUnderWay
			case slices.Contains(sr.Fragments[index].BadBlocks, sr.geometry.Block(row.Index, sr.stripe)):
				if sr.policy == avoidBadBlocks {
					continue
				}
				rank = max(rank, rankDoubtful)
			}
			tiers[rank] = append(tiers[rank], row)
		}
	}
	return tiers
}

// tiers is that of a [stripeRead], but for all stripes at once. So one bad block puts its whole fragment in doubt.
func (cr *columnRead) tiers() [][]codec.Row {
	tiers := make([][]codec.Row, ranks)
	for index, unasked := range cr.store.rankFragments(cr.codedPack) {
		if cr.failed[index] || unasked == rankOffline {
			continue
		}
		asked := rankUnderWay
		switch {
		case unasked == rankStalled && cr.arrived[index].size() < cr.asked[index].size():
			asked = rankAskedOfStalled
		case len(cr.Fragments[index].BadBlocks) > 0:
			unasked = max(unasked, rankDoubtful)
		case cr.ignoreLatency && isSlow(unasked):
			unasked = rankFast
		}
		for _, row := range cr.rows(index) {
			rank := unasked
			if cr.askedRows[row] {
				rank = asked
			}
			tiers[rank] = append(tiers[rank], row)
		}
	}
	return tiers
}

func (s *Store) slowLatencies(c *codedPack) (slow, verySlow time.Duration) {
	var latencies []time.Duration
	for _, f := range c.Fragments {
		if peer := s.pool.Peer(f.Peer); peer.Online() {
			latencies = append(latencies, peer.Latency())
		}
	}
	if len(latencies) == 0 {
		return 0, 0
	}
	slices.Sort(latencies)
	needed := latencies[min(c.code.K(), len(latencies))-1]
	return slowFactor*latencies[0] + slowMargin, slowFactor*needed + slowMargin
}

func (s *Store) noteNotFound(f meta.Fragment) {
	if !s.wasNotFound(f) {
		s.notFound.Add(f.Generation, time.Now())
		s.noteLoss(f, meta.Sighting{})
		s.pool.Alert()
	}
}

func (s *Store) wasNotFound(f meta.Fragment) bool {
	when, ok := s.notFound.Peek(f.Generation)
	return ok && time.Since(when) < notFoundFor
}
