package pack

import (
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// writePolicy says in which code a writer makes packs, how large, and how many fragments they need.
// Each pack is stored under one policy throughout and records its code, so a writer can change its
// policy at any time.
type writePolicy struct {
	store           *Store
	settings        meta.Settings
	code            *codec.Code
	packSize        int64
	minFragments    int // a new pack needs these, even if peers are away
	enoughFragments int // with these, it may do without the fragments of full peers
	// room decides whether new data is accepted, and roomForPending where accepted data may go.
	room, roomForPending func(*pool.Peer) int64
}

func (s *Store) newWritePolicy(settings meta.Settings) (*writePolicy, error) {
	code, err := codec.New(settings.Code, settings.N, settings.K)
	if err != nil {
		return nil, err
	}
	wp := &writePolicy{
		store: s, settings: settings, code: code, enoughFragments: code.Fragments(),
		packSize: min(packTarget, int64(maxCodedSize/code.StorageFactor())), room: (*pool.Peer).Room, roomForPending: (*pool.Peer).RoomForPending,
	}
	if s.allowDegraded {
		wp.enoughFragments = 0
	}
	// On small disks packs are small, so that a full one can still repack any of them.
	for _, peer := range s.pool.Writable() {
		_, room := peer.RepackRoom()
		wp.packSize = min(wp.packSize, max(int64(float64(room)/wp.shareOf(peer))-chunk.MaxSize, chunk.MaxSize/4))
	}
	return wp, nil
}

// toReplace returns how many fragments a new pack needs to take the place of one that has count.
// Counts of two codes do not compare, so then it needs all.
func (wp *writePolicy) toReplace(source meta.Pack, count int) int {
	if source.Settings != wp.settings {
		return wp.code.Fragments()
	}
	return count
}

// Settings returns the code of new packs.
func (w *Writer) Settings() meta.Settings { return w.policy.Load().settings }

// Switch changes the code of new packs, if commit succeeds. Those that are under way or stored
// keep theirs; one that has failed is tried again in the new code.
func (w *Writer) Switch(settings meta.Settings, commit func() error) error {
	policy, err := w.store.newWritePolicy(settings)
	if err != nil {
		return err
	}
	if err := commit(); err != nil {
		return err
	}
	w.policy.Store(policy)
	return nil
}

// Accepts returns an error unless enough peers are online for a new pack, and the given bytes fit
// beside those that are not stored yet.
func (w *Writer) Accepts(bytes int64) error {
	return w.policy.Load().accepts(w.UnstoredBytes() + bytes)
}

// Free returns how many more bytes of files the peers that are online can take, with as many
// fragments as a new pack needs.
func (w *Writer) Free() int64 { return w.policy.Load().free() }

// Capacity returns how many bytes of packs fit with all their fragments in a code, if the peers
// first get some bytes back. It fails if a fragment would have no peer that is online.
func (s *Store) Capacity(settings meta.Settings, freed map[meta.ID]int64) (int64, error) {
	wp, err := s.newWritePolicy(settings)
	if err != nil {
		return 0, err
	}
	writable := s.pool.Writable()
	if need := wp.code.Fragments(); len(writable) < need {
		return 0, fmt.Errorf("%w: %d are online, and the code needs %d", ErrTooFewPeers, len(writable), need)
	}
	if copyPeer := s.copyPeer(wp.code); copyPeer != nil && !slices.Contains(writable, copyPeer) {
		return 0, fmt.Errorf("%w: %s is to hold the full copy, and is not online", ErrTooFewPeers, copyPeer)
	}
	wp.room = func(peer *pool.Peer) int64 { return peer.Room() + freed[peer.ID] }
	return wp.capacity(wp.code.Fragments()), nil
}
