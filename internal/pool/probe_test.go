package pool

import (
	"context"
	"errors"
	"os"
	"testing"

	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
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

func TestWhatAProbeMakesOfAnAddress(t *testing.T) {
	setMarker := func(f *fixture, m marker) { f.disk[0].Edit(MarkerName, func([]byte) []byte { return m.encode() }) }
	for name, c := range map[string]struct {
		change  func(*fixture)
		want    State
		problem string
		refills bool
	}{
		"unreachable":    {func(f *fixture) { f.disk[0].SetAway(true) }, Offline, peers.ErrUnreachable.Error(), false},
		"emptied":        {func(f *fixture) { f.disk[0].Wipe() }, Wiped, "content is gone", true},
		"root removed":   {func(f *fixture) { f.disk[0].RemoveRoot() }, Offline, "directory is gone", true},
		"another disk":   {func(f *fixture) { f.disks.SwapDisks(address[0], address[7]) }, Offline, "may not be mounted", false},
		"another volume": {func(f *fixture) { setMarker(f, marker{1, f.Volume() + 1, f.peer[0].ID}) }, Offline, "another volume", false},
		"a former peer":  {func(f *fixture) { setMarker(f, marker{1, f.Volume(), 99}) }, Offline, "former peer", false},
		"a stray copy":   {func(f *fixture) { setMarker(f, f.peer[1].marker()) }, Offline, "copy of another", false},
		"a newer format": {func(f *fixture) { setMarker(f, marker{99, f.Volume(), f.peer[0].ID}) }, Offline, "format 99", false},
		"emptied but for system files": {func(f *fixture) {
			f.disk[0].Wipe()
			f.disk[0].Edit(".DS_Store", func([]byte) []byte { return []byte{1} })
		}, Wiped, "content is gone", true},
		"someone else's files": {func(f *fixture) {
			f.disk[0].Wipe()
			f.disk[0].Edit("photo.jpg", func([]byte) []byte { return []byte{1} })
		}, Offline, "photo.jpg", false},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, 2)
			alerts := f.Alerts()
			c.change(f)
			f.Probe(t.Context())
			wantState(t, f.peer[0], c.want)
			wantText(t, f.peer[0].Status().Problem, c.problem)
			wantState(t, f.peer[1], Online)
			expect.Equal(t, "new alerts", f.Alerts()-alerts, 1)
			expect.Equal(t, "away", !f.peer[0].Status().AwaySince.IsZero(), c.want == Offline)

			before := f.disk[0].Counts().Puts
			wantError(t, f.put(0, "log/a", 1, NoReserve), ErrOffline)
			expect.NoError(t, f.peer[0].Refill(t.Context()))
			expect.Equal(t, "online after a refill", f.peer[0].Online(), c.refills)
			expect.Equal(t, "written to", f.disk[0].Counts().Puts > before, c.refills)
		})
	}
}

func TestPeerWithADamagedMarkerIsOnlineAndCanBeMended(t *testing.T) {
	f := newFixture(t, 1)
	f.disk[0].Edit(MarkerName, func(data []byte) []byte { return data[1:] })
	f.peer[0].VerifyMarker(t.Context())
	s := f.peer[0].Status()
	if s.State != Online || !s.BadMarker || !s.HostHashes {
		t.Fatalf("got %+v, want it online with a bad marker, and its host still trusted to hash", s)
	}
	expect.NoError(t, f.peer[0].Refill(t.Context()))
	expect.Equal(t, "bad marker", f.peer[0].Status().BadMarker, false)
}

func TestMembersFollowTheirSwappedDisks(t *testing.T) {
	f := newFixture(t, 3)
	f.disks.SwapDisks(address[0], address[1])
	f.disks.SwapDisks(address[1], address[2])
	expect.NoError(t, f.put(0, "log/a", 1, NoReserve)) // before any probe
	expect.Equal(t, "what the first disk got", f.disk[2].Names("log/"), []string{f.peer[0].path("log/a")})
	expect.Equal(t, "what its old address got", f.disk[0].Names("log/"), []string{})
	f.Probe(t.Context())
	for i, want := range []string{address[2], address[0], address[1]} {
		wantState(t, f.peer[i], Online)
		expect.Equal(t, "address", f.peer[i].String(), want)
		expect.Equal(t, "configured address", f.config.Settings().Peers[i].Location, want)
	}
}

func TestPeersAreOfflineUntilProbed(t *testing.T) {
	f := newFixture(t, 2)
	p := f.open(f.config)
	if _, probed := p.States(); probed || len(p.Online()) > 0 {
		t.Fatal("peers are online before any probe")
	}
	f.disk[1].SetAway(true)
	p.Probe(t.Context())
	states, _ := p.States()
	expect.Equal(t, "states", states, map[string]State{f.peer[0].ID.String(): Online, f.peer[1].ID.String(): Offline})
	expect.Equal(t, "signals on Changed", len(p.Changed()), 1)
}

func TestInterruptedProbeChangesNoState(t *testing.T) {
	f := newFixture(t, 1)
	ctx, cancel := context.WithCancel(t.Context())
	f.disk[0].SetHook(func(context.Context, mempeer.Op, string) error {
		cancel()
		return ctx.Err()
	})
	f.Probe(ctx)
	wantState(t, f.peer[0], Online)
}
