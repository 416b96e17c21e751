package pack

import (
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
)

func (f *fixture) inventory() *Inventory {
	f.t.Helper()
	inv, err := f.TakeInventory(f.t.Context(), Sample)
	expect.NoError(f.t, err)
	return inv
}

func TestInventoryTellsLostFromOutOfReach(t *testing.T) {
	f := newFixture(t, meta.Settings{Code: "rs", N: 8, K: 2}, 8)
	f.setAway(7)
	p, _ := f.write(5000)
	f.remove(p.Fragments[1])
	f.edit(p.Fragments[2], func(data []byte) []byte { return data[1:] })
	expect.NoError(t, f.MarkDamaged(p.Fragments[3]))
	f.disk[4].Wipe()
	f.failPacks(5, mempeer.List, syscall.EIO)
	f.setAway(6)
	p, inv := f.pack(p.ID), f.inventory()
	var got []Condition
	for _, stored := range p.Fragments {
		got = append(got, inv.Condition(stored))
	}
	expect.Equal(t, "conditions", got, []Condition{Good, Missing, Damaged, Damaged, Missing, Unreachable, Unreachable, Missing})
	expect.Equal(t, "good slots", inv.Good(p), []int{0})
	expect.Equal(t, "problems", len(inv.Problems), 1)
	wantError(t, inv.Problems[f.peer[5].ID], syscall.EIO)
}

func TestPackCommittedAfterTheInventoryIsNotMissing(t *testing.T) {
	f := newFixture(t, rs, 4)
	inv := f.inventory()
	p, _ := f.write(100)
	expect.Equal(t, "good slots", inv.Good(p), []int{0, 1, 2, 3})
}

func TestObjectsAreAllFragmentsAndNoOtherFiles(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(100)
	f.remove(p.Fragments...)
	unknown := objectName(meta.Fragment{Pack: p.ID + 1, Generation: 1})
	unfinished := objectName(p.Fragments[0]) + ".tmp-1"
	for _, name := range []string{unknown, unfinished, "packs-0/photo.jpg", DirOf(p.ID+1) + "/" + baseName(p.Fragments[0])} {
		f.disk[0].Edit(f.peer[0].ID.String()+"/"+name, func([]byte) []byte { return make([]byte, p.Fragments[0].Size) })
	}
	inv, objects, err := f.Objects(t.Context(), pool.PackDirs)
	expect.NoError(t, err)
	temporary := map[string]bool{}
	for _, o := range objects {
		temporary[o.Name] = o.Temporary
	}
	expect.Equal(t, "objects", temporary, map[string]bool{unknown: false, unfinished: true})
	expect.Equal(t, "condition", inv.Condition(p.Fragments[0]), Missing)
}

func TestUnreadableIsTheStripesWithTooFewGoodBlocks(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(twoStripes...)
	stripe := 2 * p.BlockSize
	wantUnreadable := func(want ...meta.Range) {
		t.Helper()
		got, err := f.Unreadable(f.inventory(), f.pack(p.ID))
		expect.NoError(t, err)
		expect.Equal(t, "unreadable", got, want)
	}
	f.remove(p.Fragments[0])
	f.edit(p.Fragments[1], func(data []byte) []byte { return data[:len(data)-1] })
	wantUnreadable()
	expect.NoError(t, f.db.NoteBadBlocks(p.Fragments[2], []int{0}))
	wantUnreadable()
	expect.NoError(t, f.db.NoteBadBlocks(p.Fragments[3], []int{1}))
	wantUnreadable(meta.Range{Start: stripe, End: 2 * stripe})
	f.setAway(3)
	wantUnreadable(meta.Range{End: 2 * stripe})
}
