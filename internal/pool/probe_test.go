package pool

import (
	"context"
	"errors"
	"os"
	"testing"

	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// slot is a directory whose disk can be changed between two requests.
type slot struct {
	peers.Store
	disk, next string // next, if set, takes the place of disk after one Stat
}

func (s *slot) Stat(ctx context.Context) (peers.Info, error) {
	info, err := s.Store.Stat(ctx)
	info.Identity = s.disk
	if s.next != "" {
		s.disk, s.next = s.next, ""
	}
	return info, err
}

func peerInSlot(t *testing.T) (peer *Peer, s *slot, empty func()) {
	t.Helper()
	s, dir := &slot{disk: "usb"}, t.TempDir()
	p, _ := Open(statedir.NewConfig(t.TempDir(), statedir.Settings{Volume: 1}), Options{Wrap: func(_ peers.Location, store peers.Store) peers.Store {
		s.Store = store
		return s
	}})
	t.Cleanup(func() { _ = p.Close() })
	location, _ := peers.Parse(dir)
	joined, _, err := p.Join(t.Context(), location)
	if err == nil {
		err = p.SetRoster([]meta.Member{{ID: joined[0].ID}})
	}
	if err != nil {
		t.Fatal(err)
	}
	return joined[0], s, func() {
		if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700)); err != nil {
			t.Fatal(err)
		}
	}
}

func wantState(t *testing.T, peer *Peer, want State) {
	t.Helper()
	if s := peer.Status(); s.State != want {
		t.Fatalf("the peer is %s, want %s: %v", s.State, want, s.Problem)
	}
}

func TestDiskUnmountedDuringAProbeIsNotWiped(t *testing.T) {
	peer, s, empty := peerInSlot(t)
	empty()
	s.next = "system"
	peer.pool.Probe(t.Context())
	wantState(t, peer, Offline)
}

func TestDiskMountedDuringAProbeIsNotTakenForItsMountPoint(t *testing.T) {
	peer, s, empty := peerInSlot(t)
	s.disk, s.next = "system", "usb"
	peer.pool.Probe(t.Context())
	empty()
	s.disk = "system"
	peer.pool.Probe(t.Context())
	wantState(t, peer, Offline)
}

func TestDiskChangedAfterTheProbeIsNotRefilled(t *testing.T) {
	peer, s, empty := peerInSlot(t)
	empty()
	peer.pool.Probe(t.Context())
	wantState(t, peer, Wiped)
	s.disk = "system"
	err := peer.Refill(t.Context())
	if written, _ := s.List(t.Context(), ""); err != nil || len(written) > 0 {
		t.Fatalf("Refill wrote %v and returned %v", written, err)
	}
	wantState(t, peer, Offline)
}
