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

// headersAndTags is the factor by which those make a fragment larger, at most.
const headersAndTags = 1.01

// minFragmentsOf returns how many fragments a new pack needs, however many peers are away: k+1, so
// that it survives one loss. If k+1 is all of them, k will do, or no peer could ever be away.
func minFragmentsOf(code *codec.Code) int { return min(code.K()+1, code.Fragments()-1) }

// fewestAllowed is minFragmentsOf, or more if the policy asks for more.
func (wp *writePolicy) fewestAllowed() int {
	return max(minFragmentsOf(wp.code), min(wp.minFragments, wp.code.Fragments()))
}

// fragmentsHeldBy returns how many fragments of a pack some peers can hold, if they have room.
func (s *Store) fragmentsHeldBy(code *codec.Code, some []*pool.Peer) int {
	others := s.eligibleFor(code, copySlot+1, some)
	return len(some) - len(others) + min(len(others), code.N())
}

// fragmentsNeeded returns how many fragments a new pack must have, given the peers that are online. A
// pack may lack the fragment of a peer that is away, since a repair adds it later. It may lack that of
// a full peer only as far as enoughFragments allows.
func (wp *writePolicy) fragmentsNeeded(online []*pool.Peer) int {
	return max(wp.fewestAllowed(), min(wp.enoughFragments, wp.store.fragmentsHeldBy(wp.code, online)))
}

func (wp *writePolicy) checkOnline(online []*pool.Peer) error {
	if width := wp.store.fragmentsHeldBy(wp.code, online); width < wp.fewestAllowed() {
		return advice.Add(fmt.Errorf("%w: %d are online, and %d are needed", ErrTooFewPeers, width, wp.fewestAllowed()), advice.SeeStatus)
	}
	return nil
}

func (wp *writePolicy) accepts(bytes int64) error {
	online := wp.store.pool.Writable()
	if err := wp.checkOnline(online); err != nil || bytes <= wp.capacity(wp.fragmentsNeeded(online)) {
		return err
	}
	err := advice.Add(errFull(wp.fullest(online, bytes)), advice.FreeSpace)
	if bytes <= wp.capacity(wp.fewestAllowed()) {
		return advice.Add(err, advice.AllowDegraded)
	}
	return err
}

// fullest returns the peers that cannot take their share of some bytes or, if all can, the one with
// the least room to spare.
func (wp *writePolicy) fullest(online []*pool.Peer, bytes int64) []*pool.Peer {
	takes := func(peer *pool.Peer) int64 { return int64(float64(wp.room(peer)) / wp.shareOf(peer)) }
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

func (wp *writePolicy) free() int64 { return wp.capacity(wp.fragmentsNeeded(wp.store.pool.Writable())) }

// capacity returns the bytes of packs that fit if each puts fragments on width distinct peers.
func (wp *writePolicy) capacity(width int) int64 {
	writable, copyPeer := wp.store.pool.Writable(), wp.store.copyPeer(wp.code)
	others := wp.store.eligibleFor(wp.code, copySlot+1, writable)
	if !slices.Contains(writable, copyPeer) {
		return wp.capacityOn(others, min(width, wp.code.N()))
	}
	withCopy := min(int64(float64(wp.room(copyPeer))/headersAndTags), wp.capacityOn(others, width-1))
	if width > wp.code.N() {
		return withCopy
	}
	return max(withCopy, wp.capacityOn(others, width))
}

// capacityOn is capacity on some of the peers, without any full copy.
func (wp *writePolicy) capacityOn(writable []*pool.Peer, width int) int64 {
	if len(writable) < width {
		return 0
	}
	rooms := make([]int64, len(writable))
	for i, peer := range writable {
		rooms[i] = int64(float64(wp.room(peer)) / wp.perFragment())
	}
	slices.Sort(rooms)
	onRoomiest := rooms[len(rooms)-width]
	if len(rooms) <= wp.code.N() { // each takes a fragment of every pack until it is full
		return onRoomiest
	}
	// The peers take turns. A fragment is not split, so each may be left with room for less than one.
	var total int64
	for i := range rooms {
		rooms[i] = max(0, rooms[i]-wp.packSize-chunk.MaxSize)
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
func (wp *writePolicy) perFragment() float64 {
	return float64(wp.code.Rows(copySlot+1)) / float64(wp.code.Symbols()) * headersAndTags
}

// shareOf returns the size of a peer's fragment as a share of its pack.
func (wp *writePolicy) shareOf(peer *pool.Peer) float64 {
	if peer == wp.store.copyPeer(wp.code) {
		return headersAndTags
	}
	return wp.perFragment()
}
