package pack

import (
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/meta"
)

func TestEqualContentIsStoredOnce(t *testing.T) {
	f := newFixture(t, rs, 4, encrypted)
	content := f.noise(minHurried)
	first, sameBatch := f.add(content), f.add(content)
	f.writer.StartUpload()
	places := f.commit(first, sameBatch, f.add(content))
	places = append(places, f.commit(f.add(content))...)
	for _, place := range places {
		if place.ID != 1 || place.Pack != places[0].Pack {
			t.Fatalf("got the places %+v", places)
		}
	}
	expect.Equal(t, "fragments", f.fragmentsOnPeers(), 4)
	expect.Equal(t, "size of the pack", f.pack(places[0].Pack).Size, places[0].Length)
	f.wantContent(places[3])
}

func TestUnreadableDuplicateIsHealedUnderItsOldID(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, old := f.write(5000)
	f.remove(p.Fragments[:3]...)
	expect.Equal(t, "pinned", f.Pin([]Ref{{Pack: p.ID}}), true)
	healed := f.commit(f.add(f.content[1]))[0]
	mappings, err := f.db.ChunksIn(healed.Pack, meta.Range{End: 5000})
	expect.NoError(t, err)
	if healed.Pack == p.ID || len(mappings) != 1 || mappings[0].ID != old[0].ID {
		t.Fatalf("%+v became %+v, and the new pack has %+v", old, healed, mappings)
	}
	f.wantContent(healed)
	f.wantPinned(healed.Pack, true) // whoever pinned the old pack now needs the new one
	f.Unpin([]Ref{{Pack: p.ID}})
	f.wantPinned(healed.Pack, false)
}

func TestDuplicateIsStoredAgainUnlessItsPackIsSafe(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*fixture, meta.Pack)
		reused bool
	}{
		"a peer is away":     {func(f *fixture, _ meta.Pack) { f.setAway(3) }, true},
		"a fragment is gone": {func(f *fixture, p meta.Pack) { f.remove(p.Fragments[3]) }, false},
		"a block is bad":     {func(f *fixture, p meta.Pack) { expect.NoError(f.t, f.MarkDamaged(p.Fragments[3])) }, false},
		"it is reserved":     {func(f *fixture, p meta.Pack) { f.BlockPins([]meta.ID{p.ID}) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, rs, 4)
			p, _ := f.write(5000)
			c.change(f, p)
			place := f.commit(f.add(f.content[1]))[0]
			expect.Equal(t, "reused", place.Pack == p.ID, c.reused)
			f.wantContent(place)
		})
	}
}
