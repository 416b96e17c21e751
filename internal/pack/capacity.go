package pack

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/peers"
)

// ErrTooFewPeers means that a pack could not be given enough fragments. It may work later. If
// the cause is space, the error also matches [peers.ErrFull].
var ErrTooFewPeers = errors.New("too few peers can take data")

const headersAndTags = 1.01

// quorumOf returns how many fragments a new pack needs however many peers are away: one to spare,
// unless that takes every peer.
func quorumOf(code *codec.Code) int { return min(code.K()+1, code.Fragments()-1) }

func (w *scheme) quorum() int { return max(quorumOf(w.code), min(w.least, w.code.Fragments())) }

// width returns how many fragments of a pack some peers can hold, if they have room.
func (s *Store) width(code *codec.Code, some []*pool.Peer) int {
	others := s.meantFor(code, copySlot+1, some)
	return len(some) - len(others) + min(len(others), code.N())
}

// need returns how many fragments a new pack must have, given the peers that are online. It goes
// without those of peers that are away, but not without those of peers that are full.
func (w *scheme) need(online []*pool.Peer) int {
	return max(w.quorum(), min(w.enough, w.store.width(w.code, online)))
}

func (w *scheme) checkOnline(online []*pool.Peer) error {
	if width := w.store.width(w.code, online); width < w.quorum() {
		return advice.Add(fmt.Errorf("%w: %d are online, and %d are needed", ErrTooFewPeers, width, w.quorum()), advice.SeeStatus)
	}
	return nil
}

func (w *scheme) accepts(bytes int64) error {
	online := w.store.pool.Writable()
	if err := w.checkOnline(online); err != nil || bytes <= w.capacity(w.need(online)) {
		return err
	}
	err := advice.Add(errFull(w.fullest(online, bytes)), advice.FreeSpace)
	if bytes <= w.capacity(w.quorum()) {
		return advice.Add(err, advice.AllowDegraded)
	}
	return err
}

// fullest returns the peers that cannot take their part of some bytes, or else the nearest to that.
func (w *scheme) fullest(online []*pool.Peer, bytes int64) []*pool.Peer {
	takes := func(peer *pool.Peer) int64 { return int64(float64(w.room(peer)) / w.shareOf(peer)) }
	if full := slices.DeleteFunc(slices.Clone(online), func(peer *pool.Peer) bool { return takes(peer) >= bytes }); len(full) > 0 {
		return full
	}
	return []*pool.Peer{slices.MinFunc(online, func(a, b *pool.Peer) int { return cmp.Compare(takes(a), takes(b)) })}
}

func errFull(full []*pool.Peer) error {
	names := make([]string, len(full))
	for i, peer := range full {
		names[i] = peer.String()
	}
	return fmt.Errorf("%w: %w: %s", ErrTooFewPeers, peers.ErrFull, strings.Join(names, ", "))
}

func (w *scheme) free() int64 { return w.capacity(w.need(w.store.pool.Writable())) }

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
	if len(writable) < width {
		return 0
	}
	rooms := make([]int64, len(writable))
	for i, peer := range writable {
		rooms[i] = int64(float64(w.room(peer)) / w.perFragment())
	}
	slices.Sort(rooms)
	onRoomiest := rooms[len(rooms)-width]
	if len(rooms) <= w.code.N() { // each takes a fragment of every pack until it is full
		return onRoomiest
	}
	// The peers take turns. A fragment is not split, so each may be left with room for less than one.
	var total int64
	for i := range rooms {
		rooms[i] = max(0, rooms[i]-w.packSize-chunk.MaxSize)
		total += rooms[i]
	}
	// A peer with more than an even share takes part in every pack, and its surplus is no use.
	for ; width > 1 && rooms[len(rooms)-1] > total/int64(width); width-- {
		total -= rooms[len(rooms)-1]
		rooms = rooms[:len(rooms)-1]
	}
	return max(onRoomiest, total/int64(width))
}

// perFragment returns the size of a fragment, other than a full copy, as a share of its pack.
func (w *scheme) perFragment() float64 {
	return float64(w.code.Rows(copySlot+1)) / float64(w.code.Symbols()) * headersAndTags
}

// shareOf returns the size of a peer's fragment as a share of its pack.
func (w *scheme) shareOf(peer *pool.Peer) float64 {
	if peer == w.store.copyPeer(w.code) {
		return headersAndTags
	}
	return w.perFragment()
}
