package repo_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/meta"
)

var unknownToo = repo.DeleteOptions{UnknownToo: true}

func (c *client) findGarbage(dead ...meta.ID) repo.Garbage {
	c.T.Helper()
	garbage, err := c.Repo.FindGarbage(c.T.Context(), dead, repo.Suspected, false)
	expect.NoError(c.T, err)
	return garbage
}

func (c *client) deleteGarbage(garbage repo.Garbage, options repo.DeleteOptions) (objects int64) {
	c.T.Helper()
	deleted, err := c.Repo.DeleteGarbage(c.T.Context(), garbage, options)
	expect.NoError(c.T, errors.Join(append(deleted.Problems, err)...))
	return deleted.Objects
}

// collect retires the dead packs, deletes the garbage, and returns how many objects that was.
func (c *client) collect(options repo.DeleteOptions) int64 {
	c.T.Helper()
	dead, err := c.Repo.Index().DeadPacks()
	expect.NoError(c.T, err)
	if len(dead) > 0 {
		expect.NoError(c.T, c.Repo.Retire(c.T.Context(), &meta.Changes{DeadPacks: dead}))
	}
	return c.deleteGarbage(c.findGarbage(dead...), options)
}

// loseFragments deletes the fragments of a pack from some peers.
func (c *client) loseFragments(p meta.Pack, peers ...int) {
	for _, i := range peers {
		c.Disk(i).Edit(c.Disk(i).Names(p.ID.String())[0], func([]byte) []byte { return nil })
	}
}

// abandonUpload stores the fragments of a pack, and closes the repo before any commit names them.
func (c *client) abandonUpload() {
	c.T.Helper()
	undo := c.FailPuts(memvolume.IsLog, errors.New("disk error"))
	c.write(99, random(99, 5000))
	expectError(c.T, c.commit(), repo.ErrNoQuorum)
	undo()
	expect.Equal(c.T, "objects deleted of a commit that may be tried again", c.collect(unknownToo), 0)
	c.cut = nil
	c.Close()
}

func TestOnlyDeadPacksAreDeleted(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.store(2, random(2, 5000))
		dead := c.store(3, random(3, 5000))
		c.remove(3)
		expect.Equal(t, "objects deleted of a pack that is not retired", c.deleteGarbage(c.findGarbage(dead.ID), unknownToo), 0)

		garbage, err := c.Repo.FindGarbage(t.Context(), []meta.ID{dead.ID}, repo.Suspected, true)
		expect.NoError(t, err)
		expect.Equal(t, "objects counted", c.deleteGarbage(garbage, repo.DeleteOptions{UnknownToo: true, DryRun: true}), 4)
		expect.Equal(t, "fragments after the dry run", len(c.Fragments(0)), 2)

		expect.Equal(t, "objects deleted", c.collect(repo.DeleteOptions{}), 4)
		expect.Equal(t, "fragments", len(c.Fragments(0)), 1)
		c.recovered().expectFile(2, random(2, 5000))
	})
}

func TestAnAbandonedUploadIsDeletedByTheClientThatBeganIt(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.abandonUpload()
		c.Reopen()
		expect.Equal(t, "objects deleted", c.collect(repo.DeleteOptions{}), 4)
	})
}

func TestUnknownObjectsAreDeletedOnlyOnRequest(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.abandonUpload()
		other := clientOf(c.OtherClient())
		expect.NoError(t, other.Recover(repo.Recovery{}))
		other.Reopen()
		expect.Equal(t, "objects deleted unasked", other.collect(repo.DeleteOptions{}), 0)
		expect.Equal(t, "objects deleted on request", other.collect(unknownToo), 4)
	})
}

func TestAPinnedPackIsNeitherRetiredNorRepacked(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		p := c.store(2, random(2, 5000))
		refs := []pack.Ref{{Pack: p.ID}}
		expect.Equal(t, "pinned", c.Repo.Writer().Pin(refs), true)
		expectError(t, errorOf(c.Repo.Repack(t.Context(), []meta.Pack{p})), repo.ErrPinned)
		expect.Equal(t, "objects deleted of the refused repack", c.collect(unknownToo), 4)
		c.remove(2)
		expect.Equal(t, "objects deleted while pinned", c.collect(unknownToo), 0)
		c.Repo.Writer().Unpin(refs)
		expect.Equal(t, "objects deleted afterwards", c.collect(unknownToo), 4)
	})
}

func TestAPackCannotBePinnedWhileItIsRetired(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		p := c.store(2, random(2, 5000))
		c.remove(2)
		blocked, release := c.BlockPuts(memvolume.IsLog)
		retired := make(chan error)
		go func() { retired <- c.Repo.Retire(t.Context(), &meta.Changes{DeadPacks: []meta.ID{p.ID}}) }()
		<-blocked
		pinned := c.Repo.Writer().Pin([]pack.Ref{{Pack: p.ID}})
		release()
		expect.NoError(t, <-retired)
		expect.Equal(t, "pinned", pinned, false)
	})
}

func TestNothingIsDeletedInAConflict(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		ctx := t.Context()
		dead := c.store(2, random(2, 5000))
		rollBack := c.Disk(0).Save()
		c.remove(2)
		expect.NoError(t, c.Repo.Retire(ctx, &meta.Changes{DeadPacks: []meta.ID{dead.ID}}))
		rollBack()
		garbage := c.findGarbage(dead.ID)
		expectError(t, errorOf(c.Repo.DeleteGarbage(ctx, garbage, unknownToo)), repo.ErrConflict)
		expect.Equal(t, "fragments", len(c.Fragments(1)), 1)

		expect.NoError(t, c.Repo.DropForeign(ctx))
		expect.Equal(t, "objects deleted once the conflict is over", c.deleteGarbage(garbage, unknownToo), 4)
	})
}

func TestARollbackIsForgottenOnceThePeerHasTheLogAgain(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		ctx := t.Context()
		rollBack := c.Disk(0).Save()
		c.store(2, random(2, 5000))
		rollBack()
		expectError(t, c.Repo.Log().Review(ctx).Err(), repo.ErrConflict)
		expect.NoError(t, errorOf(c.Repo.Log().Repair(ctx, c.Peer(0), nil)))
		c.Repo.ForgetRollbacks(ctx)
		expect.NoError(t, c.Repo.Log().Review(ctx).Err())
	})
}

func TestOldPacksAreSparedWhileAPackHasLostData(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		lost, old := c.store(2, random(2, 5000)), c.store(3, random(3, 5000))
		c.remove(3)
		expect.NoError(t, c.Repo.Retire(t.Context(), &meta.Changes{DeadPacks: []meta.ID{old.ID}}))
		c.loseFragments(lost, 0, 1, 2)
		garbage := c.findGarbage()
		expect.Equal(t, "spared", garbage.KeptForDamage, true)
		expect.Equal(t, "objects deleted", c.deleteGarbage(garbage, unknownToo), 0)
	})
}

func TestAReplacedFragmentStaysWhileItsPackIsShort(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		ctx := t.Context()
		p := c.store(2, random(2, 5000))
		slot := slices.IndexFunc(p.Fragments, func(f meta.Fragment) bool { return f.Peer == c.Peer(0).ID })
		made, err := c.Repo.Packs().Copy(ctx, p, slot, c.Peer(0))
		expect.NoError(t, err)
		deleteReplaced, err := c.Repo.ReplaceFragments(ctx, made, p.Fragments[slot:][:1])
		expect.NoError(t, err)
		c.loseFragments(p, 1)
		expect.Equal(t, "objects deleted", c.collect(unknownToo), 0)
		deleteReplaced(ctx)
		expect.Equal(t, "fragments of the new generation", c.Fragments(0), c.Disk(0).Names(made[0].Generation.String()))
	})
}

func TestACheckpointLetsOldRecordsGo(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.store(2, random(2, 5000))
		for i := range uint64(12) {
			c.store(3+i, []byte("short-lived"))
			c.remove(3 + i)
		}
		expect.Equal(t, "records deleted without a checkpoint", c.deleteGarbage(c.Repo.FindLogGarbage(t.Context()), unknownToo), 0)
		size, err := c.Repo.Checkpoint(t.Context())
		expect.NoError(t, err)
		expect.Between(t, "size of the checkpoint", size, 1, 10_000)
		c.deleteGarbage(c.Repo.FindLogGarbage(t.Context()), repo.DeleteOptions{})
		expect.Between(t, "objects left in the log", len(c.Disk(0).Names(pool.LogDir+"/")), 2, 4)
		c.recovered().expectFile(2, random(2, 5000))
	})
}

func TestASnapshotKeepsItsPacks(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.store(2, random(2, 5000))
		s := meta.Snapshot{Number: 1, Name: "s"}
		expect.NoError(t, c.Repo.AddSnapshot(s))
		c.remove(2)
		expect.Equal(t, "objects deleted", c.collect(unknownToo), 0)
		c.expectFile(s.Ino(2), random(2, 5000))
		expect.NoError(t, c.Repo.DeleteSnapshots([]uint64{1}))
		expect.Equal(t, "objects deleted without the snapshot", c.collect(unknownToo), 4)
	})
}
