package pack

import (
	"cmp"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// How long the bytes on each peer are taken from memory, not from the index.
const loadsLifetime = 30 * time.Second

// Choose returns the one of the candidates that should take a fragment of a pack, or nil if
// none has room.
func (s *Store) Choose(p meta.Pack, slot int, candidates []*pool.Peer) *pool.Peer {
	c, err := s.open(p)
	if err != nil {
		return nil
	}
	for _, some := range [][]*pool.Peer{s.eligibleFor(c.code, slot, candidates), candidates} {
		for _, peer := range s.choose(some, 1, c.geometry.Size(formatOf(p.Fragments[slot])), (*pool.Peer).Room) {
			return peer
		}
	}
	return nil
}

// choose returns up to count candidates with room for size bytes. It prefers those that have used the
// smallest share of their space, and puts last those whose last write failed.
func (s *Store) choose(candidates []*pool.Peer, count int, size int64, room func(*pool.Peer) int64) []*pool.Peer {
	rooms := map[*pool.Peer]int64{}
	var fit []*pool.Peer
	for _, peer := range candidates {
		rooms[peer] = room(peer)
		if rooms[peer] >= size {
			fit = append(fit, peer)
		} else {
			peer.NoteFull()
		}
	}
	if len(fit) <= count {
		return fit
	}
	s.refreshLoads()
	s.mu.Lock()
	defer s.mu.Unlock()
	shares := map[*pool.Peer]float64{}
	for _, peer := range fit {
		shares[peer] = float64(s.loads[peer.ID]+size) / float64(s.loads[peer.ID]+rooms[peer])
		if peer.Status().WriteProblem != nil {
			shares[peer]++
		}
	}
	slices.SortStableFunc(fit, func(a, b *pool.Peer) int { return cmp.Compare(shares[a], shares[b]) })
	for _, peer := range fit[:count] {
		s.loads[peer.ID] += size
	}
	return fit[:count]
}

// refreshLoads reads from the index how much each peer holds, if that is due. The query runs outside
// the lock, since it may have to wait for a rebuild of the index.
func (s *Store) refreshLoads() {
	s.mu.Lock()
	due := time.Since(s.loadsRead) > loadsLifetime
	if due && s.loads != nil { // until there are figures, each caller must get them
		s.loadsRead = time.Now()
	}
	s.mu.Unlock()
	if !due {
		return
	}
	holdings, _ := s.db.Holdings() // without them the choice is only less even
	loads := map[meta.ID]int64{}
	for id, h := range holdings {
		loads[id] = h.Bytes
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.loads, s.loadsRead = loads, time.Now()
}
