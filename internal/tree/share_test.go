package tree_test

import (
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
)

func TestSharedContentIsNotStoredAgain(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		data := random(1, 100_000)
		from, to := v.Create("from", data), v.Create("to", nil)
		v.Sync()
		before := v.Traffic()
		shared, err := v.Tree.Share(from, 10, to, 0, 1<<20)
		expect.NoError(t, err)
		expect.Equal(t, "bytes shared", shared, 99_990)
		v.Sync()
		expect.Between(t, "bytes put", v.Traffic().BytesPut-before.BytesPut, 1, 4000)
		v.ExpectContent("to", data[10:])
	})
}

func TestSharedContentCannotBeCollectedUntilItIsCommitted(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		data := random(1, 5000)
		v.Create("from", data)
		s := snapshot(v, "s")
		v.Delete("from")
		v.Sync()
		expect.NoError(t, errorOf(v.Tree.Share(v.Stat(".snapshots/s/from").Ino, 0, v.Create("to", nil), 0, 5000)))
		expectError(t, repack(t.Context(), v), repo.ErrPinned)
		collect(v) // the pack that the repack has made in vain
		expect.NoError(t, errorOf(v.Tree.DeleteSnapshots([]tree.Snapshot{s})))
		expect.Equal(t, "fragments collected of a pack that only a pending change needs", collect(v), 0)

		v.Sync()
		expect.NoError(t, repack(t.Context(), v))
		v.Recovered().ExpectContent("to", data)
	})
}

func TestContentThatIsBeingRepackedIsNotShared(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		from, to := v.Create("from", random(1, 5000)), v.Create("to", nil)
		v.Sync()
		blocked, release := v.BlockPuts(memvolume.IsLog)
		repacked := inBackground(func() error { return repack(t.Context(), v) })
		<-blocked
		err := errorOf(v.Tree.Share(from, 0, to, 0, 5000))
		release()
		expect.NoError(t, <-repacked)
		expectError(t, err, syscall.EXDEV)
	})
}
