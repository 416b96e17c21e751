package pack

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// ErrTooFewPeers means that a pack could not be given enough fragments. It may work later. If
// the cause is space, the error also matches [peers.ErrFull].
var ErrTooFewPeers = errors.New("too few peers can take data")

// How long the bytes on each peer are taken from memory, not from the index.
const loadsLifetime = 30 * time.Second

const headersAndTags = 1.01

// quorumOf returns how many fragments a new pack needs: one to spare, unless that takes every peer.
func quorumOf(code *codec.Code) int { return min(code.K()+1, code.Fragments()-1) }

func (w *scheme) quorum() int { return max(quorumOf(w.code), min(w.least, w.code.Fragments())) }

func (w *scheme) accepts(bytes int64) error {
	if online := len(w.store.pool.Writable()); online < w.quorum() {
		return fmt.Errorf("%w: %d are online, and %d are needed; see rcfs status", ErrTooFewPeers, online, w.quorum())
	}
	if bytes > w.capacity(w.quorum()) {
		return w.errFull()
	}
	return nil
}

func (w *scheme) errFull() error {
	return fmt.Errorf("%w: %w; delete files or snapshots and run rcfs gc, or add a peer", ErrTooFewPeers, peers.ErrFull)
}

func (w *scheme) free() int64 {
	width := min(w.code.Fragments(), max(len(w.store.pool.Writable()), w.quorum()))
	return w.capacity(width)
}

// capacity returns the bytes of packs that fit if each puts fragments on width distinct peers.
func (w *scheme) capacity(width int) int64 {
	writable, home := w.store.pool.Writable(), w.store.copyPeer(w.code)
	others := w.store.meantFor(w.code, copySlot+1, writable)
	if !slices.Contains(writable, home) {
		return w.spread(others, min(width, w.code.N()))
	}
	withCopy := min(int64(float64(w.room(home))/headersAndTags), w.spread(others, width-1))
	if width > w.code.N() {
		return withCopy
	}
	return max(withCopy, w.spread(others, width))
}

// spread is capacity on some peers, without any full copy.
func (w *scheme) spread(writable []*pool.Peer, width int) int64 {
	var rooms []int64
	var total int64
	for _, peer := range writable {
		rooms = append(rooms, w.room(peer))
		total += rooms[len(rooms)-1]
	}
	if len(rooms) < width {
		return 0
	}
	if slices.Sort(rooms); len(rooms) <= w.code.N() { // each takes a fragment of every pack until it is full
		return int64(float64(rooms[len(rooms)-width]) / w.perFragment())
	}
	// A peer with more than an even share takes part in every pack, and its surplus is no use.
	for ; width > 1 && rooms[len(rooms)-1] > total/int64(width); width-- {
		total -= rooms[len(rooms)-1]
		rooms = rooms[:len(rooms)-1]
	}
	return int64(float64(total/int64(width)) / w.perFragment())
}

// perFragment returns the size of a fragment, other than a full copy, as a share of its pack.
func (w *scheme) perFragment() float64 {
	return float64(w.code.Rows(copySlot+1)) / float64(w.code.Symbols()) * headersAndTags
}

// place returns the fragments of a new pack that have a peer.
func (w *scheme) place(c *coded) ([]meta.Fragment, error) {
	candidates := w.store.pool.Writable()
	if len(candidates) < w.quorum() {
		return nil, w.accepts(0)
	}
	// Any full copy goes to its own peer, or waits for a repair.
	var placed []meta.Fragment
	slot := c.code.Fragments() - c.code.N() // the first of the others
	if i := slices.Index(candidates, w.store.copyPeer(w.code)); i >= 0 {
		for _, peer := range w.store.choose(candidates[i:i+1], 1, c.fragmentSize(c.Fragments[copySlot]), w.lastRoom) {
			placed = append(placed, meta.Fragment{Slot: copySlot, Peer: peer.ID})
		}
		candidates = slices.Delete(candidates, i, i+1)
	}
	chosen := w.store.choose(candidates, c.code.N(), c.fragmentSize(c.Fragments[slot]), w.lastRoom)
	if len(placed)+len(chosen) < w.quorum() {
		return nil, w.errFull()
	}
	// Slots go in the order of the roster, so that a lost peer is the same slot in most packs,
	// and one plan repairs them all.
	for _, peer := range candidates {
		if slices.Contains(chosen, peer) {
			placed = append(placed, meta.Fragment{Slot: slot, Peer: peer.ID})
			slot++
		}
	}
	return placed, nil
}

// Choose returns the one of the candidates that should take a fragment of a pack, or nil if
// none has room.
func (s *Store) Choose(p meta.Pack, slot int, candidates []*pool.Peer) *pool.Peer {
	c, err := s.open(p)
	if err != nil {
		return nil
	}
	for _, some := range [][]*pool.Peer{s.meantFor(c.code, slot, candidates), candidates} {
		for _, peer := range s.choose(some, 1, c.fragmentSize(p.Fragments[slot]), (*pool.Peer).Room) {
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
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.loadsRead) > loadsLifetime {
		holdings, _ := s.db.Holdings() // without them the choice is only less even
		s.loads, s.loadsRead = map[meta.ID]int64{}, time.Now()
		for id, h := range holdings {
			s.loads[id] = h.Bytes
		}
	}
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
