package pack

import (
	"slices"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/pool"
)

// copySlot is the slot of the full copy, in a code that keeps one beside its n fragments.
const copySlot = 0

// copyPeer returns the peer that is meant to hold the full copies, or nil if the code has none.
func (s *Store) copyPeer(code *codec.Code) *pool.Peer {
	if code.Fragments() > code.N() {
		return s.pool.CopyPeer()
	}
	return nil
}

// CopyPeer returns the peer that takes a full copy of each new pack, or nil if the code has none.
func (w *Writer) CopyPeer() *pool.Peer { return w.store.copyPeer(w.Code()) }

// eligibleFor returns the candidates that should hold a slot. In a code with a full copy, one peer
// holds that copy and nothing else; in other codes any peer may hold any slot.
func (s *Store) eligibleFor(code *codec.Code, slot int, candidates []*pool.Peer) []*pool.Peer {
	copyPeer := s.copyPeer(code)
	return slices.DeleteFunc(slices.Clone(candidates), func(peer *pool.Peer) bool {
		return copyPeer != nil && (peer == copyPeer) != (slot == copySlot)
	})
}
