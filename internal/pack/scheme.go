package pack

import (
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// scheme is how a writer codes and places packs. A pack is stored by one scheme throughout, and
// names its code, so a writer can take another at any time.
type scheme struct {
	store    *Store
	settings meta.Settings
	code     *codec.Code
	packSize int64
	least    int // fragments that a new pack needs, even if peers are away
	enough   int // fragments with which it may go without those of full peers
	// room is for new data, and lastRoom for that which has been accepted.
	room, lastRoom func(*pool.Peer) int64
}

func (s *Store) newScheme(settings meta.Settings) (*scheme, error) {
	code, err := codec.New(settings.Code, settings.N, settings.K)
	if err != nil {
		return nil, err
	}
	w := &scheme{
		store: s, settings: settings, code: code, enough: code.Fragments(),
		packSize: min(packTarget, int64(maxCodedSize/code.StorageFactor())), room: (*pool.Peer).Room, lastRoom: (*pool.Peer).RoomForPending,
	}
	if s.allowDegraded {
		w.enough = 0
	}
	// On small disks packs are small, so that a full one can still repack any of them.
	for _, peer := range s.pool.Writable() {
		_, room := peer.RepackRoom()
		w.packSize = min(w.packSize, max(int64(float64(room)/w.shareOf(peer))-chunk.MaxSize, chunk.MaxSize/4))
	}
	return w, nil
}

// toReplace returns how many fragments a new pack needs to take the place of one that has count.
// Counts of two codes do not compare, so then it needs all.
func (w *scheme) toReplace(source meta.Pack, count int) int {
	if source.Settings != w.settings {
		return w.code.Fragments()
	}
	return count
}

// Settings returns the code of new packs.
func (w *Writer) Settings() meta.Settings { return w.scheme.Load().settings }

// Switch changes the code of new packs, if commit succeeds. Those that are under way or stored
// keep theirs; one that has failed is tried again in the new code.
func (w *Writer) Switch(settings meta.Settings, commit func() error) error {
	scheme, err := w.store.newScheme(settings)
	if err != nil {
		return err
	}
	if err := commit(); err != nil {
		return err
	}
	w.scheme.Store(scheme)
	return nil
}

// Accepts returns an error unless a quorum of peers is online, and more bytes fit in [Writer.Free].
func (w *Writer) Accepts(bytes int64) error { return w.scheme.Load().accepts(w.Unstored() + bytes) }

// Free returns how many more bytes of files the peers that are online can take, with as many
// fragments as a new pack needs.
func (w *Writer) Free() int64 { return w.scheme.Load().free() }

// Capacity returns how many bytes of packs fit with all their fragments in a code, if the peers
// first get some bytes back. It fails if a fragment would have no peer that is online.
func (s *Store) Capacity(settings meta.Settings, freed map[meta.ID]int64) (int64, error) {
	w, err := s.newScheme(settings)
	if err != nil {
		return 0, err
	}
	writable := s.pool.Writable()
	if need := w.code.Fragments(); len(writable) < need {
		return 0, fmt.Errorf("%w: %d are online, and the code needs %d", ErrTooFewPeers, len(writable), need)
	}
	if home := s.copyPeer(w.code); home != nil && !slices.Contains(writable, home) {
		return 0, fmt.Errorf("%w: %s is to hold the full copy, and is not online", ErrTooFewPeers, home)
	}
	w.room = func(peer *pool.Peer) int64 { return peer.Room() + freed[peer.ID] }
	return w.capacity(w.code.Fragments()), nil
}
