package pack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// How long the bytes on each peer are taken from memory, not from the index.
const loadsLifetime = 30 * time.Second

// placement finds the peers for one new pack.
type placement struct {
	scheme *scheme
	pack   *coded
	// online is the peers that were so at the start, less those that have failed since for another
	// reason than space.
	online []*pool.Peer
	tried  []*pool.Peer
}

func (w *scheme) newPlacement(c *coded) *placement {
	return &placement{scheme: w, pack: c, online: w.store.pool.Writable()}
}

// place returns the fragments that have a peer.
func (p *placement) place() ([]meta.Fragment, error) {
	if err := p.scheme.checkOnline(p.online); err != nil {
		return nil, err
	}
	// Any full copy goes to its own peer, or waits for a repair.
	var placed []meta.Fragment
	slot := p.pack.code.Fragments() - p.pack.code.N() // the first of the others
	if slot > copySlot {
		for _, peer := range p.take(copySlot, 1) {
			placed = append(placed, meta.Fragment{Slot: copySlot, Peer: peer.ID})
		}
	}
	// Slots go in the order of the roster, so that a lost peer is the same slot in most packs,
	// and one plan repairs them all.
	chosen := p.take(slot, p.pack.code.N())
	for _, peer := range p.online {
		if slices.Contains(chosen, peer) {
			placed = append(placed, meta.Fragment{Slot: slot, Peer: peer.ID})
			slot++
		}
	}
	return placed, p.checkRoom(placed)
}

// take returns up to count peers that have room for a slot, and have not been taken before.
func (p *placement) take(slot, count int) []*pool.Peer {
	s := p.scheme.store
	untried := slices.DeleteFunc(s.meantFor(p.pack.code, slot, p.online), func(peer *pool.Peer) bool { return slices.Contains(p.tried, peer) })
	chosen := s.choose(untried, count, p.pack.geometry.Size(formatOf(p.pack.Fragments[slot])), p.scheme.lastRoom)
	p.tried = append(p.tried, chosen...)
	return chosen
}

// put stores the images, each on another peer if its own fails. It returns the fragments that are
// stored, and an error if those are too few.
func (p *placement) put(ctx context.Context, all images) (stored []meta.Fragment, err error) {
	s := p.scheme.store
	var cause error
	for len(all) > 0 {
		var again images
		for i, err := range s.putEach(ctx, p.pack, all) {
			im := all[i]
			if err == nil {
				stored = append(stored, im.Fragment)
				continue
			}
			slog.Warn("a peer did not take a fragment", "pack", p.pack.ID.String(), "cause", err)
			if !errors.Is(err, peers.ErrFull) {
				cause = err
				p.online = slices.DeleteFunc(p.online, func(peer *pool.Peer) bool { return peer.ID == im.Peer })
			}
			for _, peer := range p.take(im.Slot, 1) {
				im.Peer = peer.ID
				again = append(again, im)
			}
		}
		all = again
	}
	if p.scheme.checkOnline(p.online) != nil {
		return stored, advice.Add(fmt.Errorf("%w: %w", ErrTooFewPeers, cause), advice.SeeStatus)
	}
	return stored, p.checkRoom(stored)
}

// checkRoom fails if the pack needs more than some fragments. Each peer that could hold another
// has been asked by then, so it is full.
func (p *placement) checkRoom(fragments []meta.Fragment) error {
	if len(fragments) >= p.scheme.need(p.online) {
		return nil
	}
	var wanted []*pool.Peer
	for slot := range p.pack.code.Fragments() {
		if !slices.ContainsFunc(fragments, func(f meta.Fragment) bool { return f.Slot == slot }) {
			wanted = append(wanted, p.scheme.store.meantFor(p.pack.code, slot, p.online)...)
		}
	}
	return errFull(slices.DeleteFunc(slices.Clone(p.online), func(peer *pool.Peer) bool {
		return !slices.Contains(wanted, peer) || slices.ContainsFunc(fragments, func(f meta.Fragment) bool { return f.Peer == peer.ID })
	}))
}

// Choose returns the one of the candidates that should take a fragment of a pack, or nil if
// none has room.
func (s *Store) Choose(p meta.Pack, slot int, candidates []*pool.Peer) *pool.Peer {
	c, err := s.open(p)
	if err != nil {
		return nil
	}
	for _, some := range [][]*pool.Peer{s.meantFor(c.code, slot, candidates), candidates} {
		for _, peer := range s.choose(some, 1, c.geometry.Size(formatOf(p.Fragments[slot])), (*pool.Peer).Room) {
			return peer
		}
	}
	return nil
}

// choose returns up to count candidates with room, those that are least full by share. Those
// whose last write failed come last.
func (s *Store) choose(candidates []*pool.Peer, count int, size int64, room func(*pool.Peer) int64) []*pool.Peer {
	rooms := map[*pool.Peer]int64{}
	var fit []*pool.Peer
	for _, peer := range candidates {
		if rooms[peer] = room(peer); rooms[peer] >= size {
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

// refreshLoads reads from the index how much each peer holds, if that is due. The query goes over all
// fragments, so it runs outside the lock, and other callers go by the old figures meanwhile.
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
