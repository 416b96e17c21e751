package pack

import (
	"errors"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
)

// regenerate makes the fragments of some slots anew on their peers, and commits them.
func (f *fixture) regenerate(p meta.Pack, helpers []int, slots ...int) meta.Pack {
	f.t.Helper()
	targets := map[int]*pool.Peer{}
	for _, slot := range slots {
		targets[slot] = f.pool.Peer(p.Fragments[slot].Peer)
	}
	made, err := f.Regenerate(f.t.Context(), p, targets, helpers, 0)
	expect.NoError(f.t, err)
	f.record(&meta.Changes{Fragments: made})
	return f.pack(p.ID)
}

func TestAnyKFragmentsAreEnoughAfterRepairs(t *testing.T) {
	for _, settings := range everyCode {
		t.Run(settings.Code, func(t *testing.T) {
			f := newFixture(t, settings, 5)
			p, chunks := f.write(9000, 100)
			random := rand.New(f.random)
			for range 6 {
				slots := random.Perm(len(p.Fragments))
				lost := slots[:1+random.IntN(2)]
				for _, slot := range lost {
					f.remove(p.Fragments[slot])
				}
				p = f.regenerate(p, slots[len(lost):], lost...)
			}
			f.wantAnyK(p, chunks)
			f.wantBadBlocks(p.ID, map[int][]int{})
		})
	}
}

func TestRegeneratingCodeRepairsWithLessThanThePack(t *testing.T) {
	f := newFixture(t, meta.Settings{Code: "rc", N: 5, K: 3}, 5)
	p, _ := f.write(70_000)
	read := f.bytesRead(func() { f.regenerate(p, []int{1, 2, 3, 4}, 0) })
	expect.Between(t, "bytes read, for 3 of 7 symbols", read, 30_000, 31_000)
}

func TestRepairUsesTheGoodBlocksOfDamagedFragments(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, chunks := f.write(twoStripes...)
	f.remove(p.Fragments[0])
	f.rot(p, 1, 0)
	f.rot(p, 2, 1)
	f.regenerate(p, []int{3}, 0) // the only whole fragment is too few
	f.setAway(1, 2)
	f.wantContent(chunks...)
}

func TestRepairNeverUsesABlockThatIsNotedAsBad(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(5000)
	f.miscompute(p, 1)
	expect.NoError(t, f.db.NoteBadBlocks(p.Fragments[1], []int{0}))
	f.remove(p.Fragments[0], p.Fragments[3])
	_, err := f.Regenerate(t.Context(), f.pack(p.ID), map[int]*pool.Peer{0: f.peer[0]}, []int{1, 2}, 0)
	wantError(t, err, ErrUnreadable)
}

func TestRepairThatOnePeerRefusesLeavesNothing(t *testing.T) {
	f := newFixture(t, rc, 4)
	p, _ := f.write(5000)
	f.failPacks(1, mempeer.Put, syscall.EIO)
	_, err := f.Regenerate(t.Context(), p, map[int]*pool.Peer{0: f.peer[0], 1: f.peer[1]}, []int{2, 3}, 0)
	wantError(t, err, syscall.EIO)
	if failure, ok := errors.AsType[*PeerError](err); !ok || failure.Peer != f.peer[1].ID {
		t.Fatalf("%v does not name the peer", err)
	}
	expect.Equal(t, "fragments", f.fragmentsOnPeers(), 4)
}

func TestCopyMovesAFragmentAndMendsItsBadBlocks(t *testing.T) {
	f := newFixture(t, rc, 5)
	p, chunks := f.write(9000)
	p = f.regenerate(p, []int{1, 2, 3}, 0) // so that it has coefficients of its own
	spare := slices.IndexFunc(f.disk, func(d *mempeer.Disk) bool { return len(d.Names("packs-")) == 0 })
	for _, rotten := range []bool{false, true} {
		old := p.Fragments[0]
		if rotten {
			f.rot(p, 0, 1)
		}
		made, err := f.Copy(t.Context(), p, 0, f.peer[spare])
		expect.NoError(t, err)
		f.record(&meta.Changes{Fragments: made})
		expect.Equal(t, "deleted", len(f.DeleteRetired(t.Context(), []meta.Fragment{old})), 1)
		p = f.pack(p.ID)
		expect.Equal(t, "fragments on the target", len(f.disk[spare].Names("packs-")), 1)
		f.wantAnyK(p, chunks)
		f.wantBadBlocks(p.ID, map[int][]int{})
	}
}

func TestOldGenerationsAreALastResortForReads(t *testing.T) {
	f := newFixture(t, rc, 4)
	p, chunks := f.write(9000)
	p = f.regenerate(p, []int{1, 2, 3}, 0)
	p = f.regenerate(p, []int{1, 2, 3}, 0)
	f.remove(p.Fragments[:3]...)
	f.wantContent(chunks...)
}

func TestDeleteRetiredSkipsPeersThatAreAwayOrLeaving(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(100)
	roster := f.pool.Roster()
	roster[3].Leaving = true
	expect.NoError(t, f.journal.SetRoster(t.Context(), roster))
	f.setAway(2)
	expect.Equal(t, "deleted", len(f.DeleteRetired(t.Context(), p.Fragments)), 2)
	expect.Equal(t, "left", f.fragmentsOnPeers(), 2)
}
