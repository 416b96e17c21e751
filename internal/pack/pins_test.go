package pack

import (
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/meta"
)

func (f *fixture) wantPinned(id meta.ID, want bool) {
	f.t.Helper()
	pinned, release := f.BlockPins([]meta.ID{id})
	release()
	expect.Equal(f.t, "pinned", pinned[id], want)
}

func TestPinTakesAllPacksOrNone(t *testing.T) {
	f := &fixture{t: t, Store: NewStore(nil, nil, nil, Options{})}
	both := []Ref{{Pack: 1}, {Pack: 2}}
	_, release := f.BlockPins([]meta.ID{2})
	f.wantPinned(2, false) // a second reservation, which must not end the first
	expect.Equal(t, "pinned beside a reservation", f.Pin(both), false)
	f.wantPinned(1, false)
	release()
	expect.Equal(t, "pinned twice", f.Pin(both) && f.Pin(both[:1]), true)
	f.Unpin(both)
	f.wantPinned(1, true)
	f.wantPinned(2, false)
}

func TestPendingChunkPinsThePackThatItComesToBeIn(t *testing.T) {
	f := newFixture(t, rs, 4)
	pending := f.add(f.noise(100))
	refs := []Ref{{Pending: pending}}
	expect.Equal(t, "pinned before it has a pack", f.Pin(refs), true)
	id := f.commit(pending)[0].Pack
	f.wantPinned(id, true)
	f.Unpin(refs)
	f.wantPinned(id, false)
	f.BlockPins([]meta.ID{id})
	expect.Equal(t, "pinned while its pack is reserved", f.Pin(refs), false)
}

func TestWriterPinsThePackOfADuplicateUntilTheCommit(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(100)
	f.wantPinned(p.ID, false)
	duplicate := f.add(f.content[1])
	_, err := f.flush(duplicate)
	expect.NoError(t, err)
	f.wantPinned(p.ID, true)
	f.commit(duplicate)
	f.wantPinned(p.ID, false)
}
