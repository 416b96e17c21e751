package pack

import (
	"errors"
	"slices"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// holders returns the number of the peer in each slot of a pack, or -1.
func (f *fixture) holders(p meta.Pack) (numbers []int) {
	for _, stored := range p.Fragments {
		numbers = append(numbers, slices.Index(f.peer, f.pool.Peer(stored.Peer)))
	}
	return numbers
}

func TestWhereFragmentsGo(t *testing.T) {
	for name, c := range map[string]struct {
		settings meta.Settings
		peers    int
		change   func(*fixture)
		want     []int
	}{
		"in the order of the roster": {rs, 4, func(*fixture) {}, []int{0, 1, 2, 3}},
		"one peer is away":           {rs, 4, func(f *fixture) { f.setAway(1) }, []int{0, 2, 3, -1}},
		"one is full":                {rs, 5, func(f *fixture) { f.setRoom(1, -1<<19) }, []int{0, 2, 3, 4}},
		"one is nearly full":         {rs, 5, func(f *fixture) { f.setRoom(2, 5<<20) }, []int{0, 1, 3, 4}},
		"one fails":                  {rs, 5, func(f *fixture) { f.setRoom(4, 5<<20); f.failPacks(1, mempeer.Put, syscall.EIO) }, []int{0, 4, 2, 3}},
		"the full copy":              {hybrid, 5, func(*fixture) {}, []int{0, 1, 2, 3, 4}},
		"its peer is away":           {hybrid, 6, func(f *fixture) { f.setRoom(5, 5<<20); f.setAway(0) }, []int{-1, 1, 2, 3, 4}},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, c.settings, c.peers)
			c.change(f)
			p, chunks := f.write(5000)
			expect.Equal(t, "holders", f.holders(p), c.want)
			f.wantContent(chunks...)
		})
	}
}

func TestMorePeersThanFragmentsFillEvenly(t *testing.T) {
	f := newFixture(t, rs, 6)
	for range 6 {
		f.write(5000)
	}
	for _, disk := range f.disk {
		expect.Equal(t, "fragments", len(disk.Names("packs-")), 4)
	}
}

func TestFullPeerIsLeftOutOnlyIfThatIsAllowed(t *testing.T) {
	f := newFixture(t, rs, 4)
	f.setRoom(1, -1<<19)
	err := f.writer.Accepts(5000)
	wantError(t, err, ErrTooFewPeers, peers.ErrFull)
	expect.Equal(t, "ways out", len(advice.Of(err)), 2)
	_, err = f.flush(f.add(f.noise(5000)))
	wantError(t, err, ErrTooFewPeers, peers.ErrFull)
	expect.Contains(t, err.Error(), ": "+f.peer[1].String())

	f = newFixture(t, rs, 4, allowDegraded)
	f.setRoom(1, -1<<19)
	expect.NoError(t, f.writer.Accepts(5000))
	p, _ := f.write(5000)
	expect.Equal(t, "holders", f.holders(p), []int{0, 2, 3, -1})
}

func TestNewPackNeedsAFragmentToSpare(t *testing.T) {
	f := newFixture(t, rs, 4, allowDegraded)
	f.setAway(2, 3)
	if err := f.writer.Accepts(0); !errors.Is(err, ErrTooFewPeers) || errors.Is(err, peers.ErrFull) {
		t.Fatalf("with k peers online, got %v", err)
	}
	expect.Equal(t, "free", f.writer.Free(), 0)
}

func TestWhatIsReportedAsFreeFitsAndNoMoreIsAccepted(t *testing.T) {
	for _, settings := range []meta.Settings{rc, hybrid} {
		f := newFixture(t, settings, 5)
		for i := range f.peer {
			f.setRoom(i, int64(300+100*i)<<10)
		}
		free := f.writer.Free()
		expect.Between(t, "free", free, 290<<10, 800<<10)
		expect.NoError(t, f.writer.Accepts(free))
		wantError(t, f.writer.Accepts(free+1), peers.ErrFull)
		p, _ := f.write(int(free))
		expect.Equal(t, "fragments", countPlaced(p), len(p.Fragments))
	}
}

func TestCapacityOfAnotherCode(t *testing.T) {
	f := newFixture(t, rs, 6)
	freed := map[meta.ID]int64{}
	for i, peer := range f.peer {
		f.setRoom(i, 10<<20)
		freed[peer.ID] = 1000 << 20
	}
	capacity := func() float64 {
		bytes, err := f.Capacity(rs, freed)
		expect.NoError(t, err)
		return float64(bytes) / (1 << 20)
	}
	expect.Between(t, "MiB on six equal peers", capacity(), 2950, 3000)
	freed[f.peer[0].ID] = 1 << 40
	expect.Between(t, "MiB if one is huge, and still holds one fragment of each pack", capacity(), 3280, 3340)

	f.setAway(0)
	_, err := f.Capacity(hybrid, nil)
	wantError(t, err, ErrTooFewPeers)
	_, err = f.Capacity(meta.Settings{Code: "rs", N: 6, K: 4}, nil)
	wantError(t, err, ErrTooFewPeers)
	expect.Equal(t, "the error", err.Error(), "too few peers can take data: 5 are online, and the code needs 6")
}

func TestChoosePrefersTheCopyPeerForTheFullCopy(t *testing.T) {
	f := newFixture(t, hybrid, 5)
	p, _ := f.write(5000)
	chosen := func(slot int) int { return slices.Index(f.peer, f.Choose(p, slot, f.peer[:2])) }
	expect.Equal(t, "the copy peer", f.writer.CopyPeer().ID, f.peer[0].ID)
	expect.Equal(t, "for the copy and another slot", []int{chosen(copySlot), chosen(1)}, []int{0, 1})
	f.setRoom(0, 0)
	expect.Equal(t, "for the copy, if its peer is full", chosen(copySlot), 1)
	f.setRoom(1, 0)
	expect.Equal(t, "if all are full", chosen(copySlot), -1)
}
