package pack

import (
	"io/fs"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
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
	expect.Equal(t, "healed packs that are remembered", len(f.pins.healed), 0)
}

func TestDuplicateIsStoredAgainUnlessItsPackIsSafe(t *testing.T) {
	const reused, moved, storedTwice = "reused", "moved", "stored twice"
	failRead := func(f *fixture, p meta.Pack) {
		chunks, err := f.db.ChunksIn(p.ID, meta.Range{End: p.Size})
		expect.NoError(f.t, err)
		if _, err := f.uncached().ReadChunk(f.t.Context(), chunks[0]); err == nil {
			f.t.Fatal("the chunk can be read")
		}
	}
	audit := func(f *fixture, p meta.Pack) {
		_, err := f.uncached().Audit(f.t.Context(), f.pack(p.ID), []int{0, 1, 2, 3})
		expect.NoError(f.t, err)
	}
	rot := func(f *fixture, p meta.Pack) {
		for slot := range 3 {
			f.rot(p, slot, 0)
		}
	}
	cutShort := func(f *fixture, p meta.Pack) {
		for _, stored := range p.Fragments[:3] {
			f.edit(stored, func(data []byte) []byte { return data[:0] })
		}
	}
	miscompute := func(f *fixture, p meta.Pack) { // twice undoes it
		for slot := range 3 {
			f.miscompute(p, slot)
		}
	}
	type steps = []func(*fixture, meta.Pack)
	for name, c := range map[string]struct {
		steps steps
		want  string
	}{
		"nothing":                             {nil, reused},
		"a peer is away":                      {steps{func(f *fixture, _ meta.Pack) { f.setAway(3) }}, reused},
		"a fragment is gone":                  {steps{func(f *fixture, p meta.Pack) { f.remove(p.Fragments[3]) }}, moved},
		"fragments are short":                 {steps{cutShort}, moved},
		"a read has met short fragments":      {steps{cutShort, failRead}, moved},
		"a scrub has met short fragments":     {steps{cutShort, audit}, moved},
		"a fragment may not be read":          {steps{func(f *fixture, _ meta.Pack) { f.failPacks(3, mempeer.Read, fs.ErrPermission) }}, moved},
		"a block is bad":                      {steps{func(f *fixture, p meta.Pack) { expect.NoError(f.t, f.MarkDamaged(p.Fragments[3])) }}, moved},
		"a read has met rot":                  {steps{rot, failRead}, moved},
		"a scrub has met rot":                 {steps{rot, audit}, moved},
		"a read has met wrong content":        {steps{miscompute, failRead}, moved},
		"a scrub has met wrong content":       {steps{miscompute, audit}, moved},
		"a scrub has found the content right": {steps{miscompute, audit, miscompute, audit}, reused},
		"it is reserved":                      {steps{func(f *fixture, p meta.Pack) { f.BlockPins([]meta.ID{p.ID}) }}, storedTwice},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, rs, 4)
			p, old := f.write(5000)
			for _, step := range c.steps {
				step(f, p)
			}
			place, got := f.commit(f.add(f.content[1]))[0], storedTwice
			if place.Pack == p.ID {
				got = reused
			} else if place.ID == old[0].ID {
				got = moved
			}
			expect.Equal(t, "the chunk is", got, c.want)
			f.wantContent(place)
		})
	}
}

func TestDuplicateDoesNotRestOnPeersThatAreAwayIfOthersCanTakeIt(t *testing.T) {
	f := newFixture(t, rs, 6)
	p, _ := f.write(5000)
	f.diskOf(p.Fragments[0]).SetAway(true) // which nothing has noticed yet
	place := f.commit(f.add(f.content[1]))[0]
	expect.Equal(t, "moved", place.Pack != p.ID && place.ID == 1, true)
	expect.Equal(t, "its fragments", countPlaced(f.pack(place.Pack)), 4)
}

func TestDuplicateDoesNotMoveAChunkToFewerFragments(t *testing.T) {
	f := newFixture(t, rs, 5)
	p, old := f.write(5000)
	for _, stored := range p.Fragments[:2] {
		f.diskOf(stored).SetAway(true)
	}
	place := f.commit(f.add(f.content[1]))[0]
	expect.Equal(t, "its fragments", countPlaced(f.pack(place.Pack)), 3)
	expect.Equal(t, "stored twice", place.Pack != p.ID && place.ID != old[0].ID, true)
}

func TestDuplicatesAreNotReadBack(t *testing.T) {
	f := newFixture(t, rc, 4)
	f.write(twoStripes...)
	var again []*Pending
	for id := range uint64(len(twoStripes)) {
		again = append(again, f.add(f.content[1+id]))
	}
	read := f.bytesRead(func() {
		changes, err := f.flush(again...)
		expect.NoError(t, err)
		expect.Equal(t, "new packs", len(changes.Packs), 0)
	})
	expect.Equal(t, "bytes read", read, 4) // the last of each fragment
}

func TestADuplicateNotesAShortFragment(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(5000, 5000)
	f.edit(p.Fragments[3], func(data []byte) []byte { return data[:len(data)-1] })
	f.commit(f.add(f.content[1]))
	expect.Equal(t, "it counts as damaged", len(f.pack(p.ID).Fragments[3].BadBlocks) > 0, true)
}
