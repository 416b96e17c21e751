package pool

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/peers"
)

func TestReserveSaysHowMuchBallastAPutMayDelete(t *testing.T) {
	for _, c := range []struct {
		reserve    Reserve
		size, left int
		want       error
	}{
		{NoReserve, 1, 2, peers.ErrFull},
		{ReserveForRemoval, ballastSize, 1, nil},
		{ReserveForRemoval, ballastSize + 1, 1, peers.ErrFull},
		{ReserveForFreeing, 1, 1, nil},
		{ReserveForFreeing, ballastSize + 1, 0, nil},
		{ReserveForFreeing, 2*ballastSize + 1, 0, peers.ErrFull},
	} {
		t.Run(fmt.Sprintf("%d bytes with %d", c.size, c.reserve), func(t *testing.T) {
			f := newFixture(t, 1)
			disk := f.disk[0]
			disk.SetSize(disk.Used())
			wantError(t, f.put(0, "log/a", c.size, c.reserve), c.want)
			expect.Equal(t, "pieces left", len(disk.Names("ballast")), c.left)
			expect.Equal(t, "the last piece is there", len(disk.Names(ballastName(ReserveForFreeing))), min(c.left, 1))
		})
	}
}

func TestBallastComesBackOnceThereIsRoom(t *testing.T) {
	f := newFixture(t, 1)
	disk, want := f.disk[0], f.disk[0].Names("ballast")
	disk.Edit(want[0], func([]byte) []byte { return nil })
	disk.Edit(want[0]+".tmp-1", func([]byte) []byte { return []byte{1} })
	disk.Edit(want[1], func(data []byte) []byte { return data[:1] })
	disk.SetSize(disk.Used())
	expect.NoError(t, f.peer[0].KeepBallast(t.Context()))
	disk.SetSize(1 << 30)
	f.Probe(t.Context())
	before := disk.Counts().BytesPut
	expect.NoError(t, errors.Join(f.peer[0].KeepBallast(t.Context()), f.peer[0].KeepBallast(t.Context())))
	expect.Equal(t, "ballast", disk.Names("ballast"), want)
	expect.Equal(t, "bytes put", disk.Counts().BytesPut-before, 2*ballastSize)
}

func TestRoomLeavesAReserveAndFollowsPuts(t *testing.T) {
	const size, reserve = 64 << 20, 2 << 20
	f := newFixture(t, 1)
	peer := f.peer[0]
	f.disk[0].SetSize(size)
	f.Probe(t.Context())
	free := size - f.disk[0].Used() - 8192
	expect.NoError(t, f.put(0, "log/a", 5000, NoReserve)) // which counts as two blocks
	now, whenFull := peer.RepackRoom()
	expect.Equal(t, "room for new data, pending data and a repack", []int64{peer.Room(), peer.RoomForPending(), now, whenFull},
		[]int64{free - reserve, free - reserve*7/8, free - reserve/4, reserve * 5 / 8})
}

// oneFilesystem makes peers draw on the same space, and fail together.
type oneFilesystem struct{ peers.Store }

func (s oneFilesystem) Stat(ctx context.Context) (peers.Info, error) {
	info, err := s.Store.Stat(ctx)
	info.Backing = peers.Backing{Space: "shared", Disk: "shared"}
	return info, err
}

func TestPeersOnOneFilesystemShareItsRoomAndGetACaution(t *testing.T) {
	f := newFixture(t, 2)
	f.Probe(t.Context())
	alone := f.peer[0].Room()
	expect.Equal(t, "cautions for separate disks", len(f.JoinFindings(t.Context(), f.peer)), 0)

	p, err := Open(f.config, Options{Wrap: func(l peers.Location, s peers.Store) peers.Store { return oneFilesystem{f.disks.Wrap(l, s)} }})
	expect.NoError(t, err)
	defer func() { expect.NoError(t, p.Close()) }()
	p.Probe(t.Context())
	members := p.Members()
	expect.NoError(t, members[1].Put(t.Context(), "log/a", make([]byte, 8192), NoReserve))
	expect.Equal(t, "room", members[0].Room(), (alone-8192)/2)
	f.disk[1].Edit("photo.jpg", func([]byte) []byte { return []byte{1} })
	expect.Equal(t, "cautions", p.JoinFindings(t.Context(), members[1:]), []advice.Finding{
		{Kind: advice.SharedDisk, Peers: address[:2]}, {Kind: advice.OtherFiles, Peers: address[1:2], Name: "photo.jpg"},
	})
}

func TestPeerThatRefusedAPutIsFullUntilItShowsRoom(t *testing.T) {
	for name, showRoom := range map[string]func(*fixture){
		"more free space":   func(f *fixture) { f.disk[0].SetSize(2 << 40); f.Probe(f.t.Context()) },
		"fragments deleted": func(f *fixture) { f.peer[0].NoteFreed() },
		"a large put":       func(f *fixture) { expect.NoError(f.t, f.put(0, "log/b", largePut+1, NoReserve)) },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, 1)
			f.Probe(t.Context())
			failing(f.disk[0], mempeer.Put, 1, peers.ErrFull) // as a quota does, which the free space does not show
			wantError(t, f.put(0, "log/a", 1, NoReserve), peers.ErrFull)
			expect.NoError(t, f.put(0, "log/a", 1, NoReserve))
			f.Probe(t.Context())
			wantState(t, f.peer[0], Full)
			expect.Equal(t, "room", f.peer[0].Room(), 0)
			showRoom(f)
			wantState(t, f.peer[0], Online)
			expect.Between(t, "room", f.peer[0].Room(), 1<<39, 2<<40)
		})
	}
}
