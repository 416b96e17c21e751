package tree_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/peers"
)

// The sleeps in these tests only move synctest's clock.

var errDisk = errors.New("disk error")

func TestChangesAreCommittedUnaskedWithinFiveSeconds(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		c, began := v.Tree.Committer(), time.Now()
		time.Sleep(time.Second)
		expect.Equal(t, "changed", c.ChangedSince(began), false)
		v.Create("file", []byte("content"))
		expect.Equal(t, "changed", c.ChangedSince(began), true)
		expect.Equal(t, "pending bytes", c.PendingBytes(), 7)
		time.Sleep(5 * time.Second)
		expect.Equal(t, "pending bytes", c.PendingBytes(), 0)
		expect.Equal(t, "idle time", c.Idle(), 5*time.Second)
		v.Recovered().ExpectContent("file", []byte("content"))
	})
}

func TestTheTreeIsUsableWhileACommitWaitsForAPeer(t *testing.T) {
	for _, blocks := range []func(string) bool{memvolume.IsFragment, memvolume.IsLog} {
		run(t, func(t *testing.T, v *volume) {
			v.Create("old", random(1, 5000))
			v.Sync()
			v.Reopen() // so that nothing is cached
			ino := v.Create("new", []byte("first"))
			blocked, release := v.BlockPuts(blocks)
			committed := inBackground(v.Tree.Committer().Flush)
			<-blocked
			v.ExpectContent("old", random(1, 5000))
			expect.NoError(t, v.Tree.Write(ino, 5, []byte(" second")))
			v.Delete("old")
			v.ExpectContent("new", []byte("first second"))
			expect.Equal(t, "names", namesIn(v, root), []string{"new"})
			expect.NoError(t, errorOf(v.Tree.Space()))
			release()
			expect.NoError(t, <-committed)

			other := v.Recovered()
			other.ExpectContent("new", []byte("first"))
			other.ExpectContent("old", random(1, 5000))
			beforeAndAfterCommit(v, func() { v.ExpectContent("new", []byte("first second")) })
		})
	}
}

func TestSyncReturnsWhenCancelledAndCloseEndsItsCommit(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		v.Create("file", []byte("content"))
		ctx, cancel := context.WithCancel(t.Context())
		undo := v.OnPut(memvolume.IsLog, func(ctx context.Context) error {
			cancel()
			<-ctx.Done()
			return ctx.Err()
		})
		expectError(t, v.Tree.Committer().Sync(ctx), context.Canceled)
		v.Close()
		undo()
		v.Reopen()
		expect.Equal(t, "names", namesIn(v, root), nil)
	})
}

func TestWritersWaitForPeersUpToTheTimeout(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		ino := v.Create("file", nil)
		write := func() error { return v.Tree.Write(ino, 0, []byte("content")) }
		v.Sync()
		v.SetAway(true, 0, 1)
		written := inBackground(write)
		time.Sleep(memvolume.WriteTimeout / 2)
		v.Disk(0).SetAway(false) // the writer must find that out for itself
		expect.NoError(t, <-written)
		v.Sync()

		v.SetAway(true, 0)
		expectError(t, write(), repo.ErrNoQuorum)
		written = inBackground(write)
		synctest.Wait()
		expect.Equal(t, "results of a second writer, which need not wait out the same outage", len(written), 1)
		expectError(t, <-written, repo.ErrNoQuorum)
	})
}

func TestAStuckCommitRefusesChangesAndIsTriedAgainUnasked(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		c := v.Tree.Committer()
		v.Create("file", []byte("content"))
		undo := v.FailPuts(memvolume.IsLog, errDisk)
		expectError(t, c.Sync(t.Context()), repo.ErrNoQuorum)
		expectError(t, c.Stuck(), repo.ErrNoQuorum)
		expectError(t, errorOf(v.Tree.Make(root, "refused", fileOf)), repo.ErrNoQuorum)
		v.ExpectContent("file", []byte("content"))

		undo()
		time.Sleep(time.Minute)
		expect.NoError(t, c.Stuck())
		other := v.Recovered()
		expect.Equal(t, "names", namesIn(other, root), []string{"file"})
		other.ExpectContent("file", []byte("content"))
	})
}

func TestFullPeersRefuseNewFilesButTakeRemovals(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		ino := v.Create("file", random(1, 5000))
		v.Disk(0).SetSize(500_000) // less than its reserve
		v.Sync()
		v.Repo.Peers().Probe(t.Context())
		expect.Equal(t, "short of space", v.Tree.Committer().ShortOfSpace(), true)
		expectError(t, errorOf(v.Tree.Make(root, "new", fileOf)), peers.ErrFull)
		expectError(t, v.Tree.Write(ino, 0, []byte("x")), peers.ErrFull)
		v.Delete("file")
		v.Sync()
		expect.Equal(t, "fragments collected", collect(v), 4)
	})
}

func TestOnlyLeadingRemovalsAreCommittedAheadOfAStuckCommit(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		c := v.Tree.Committer()
		for i, name := range []string{"first", "open", "last", "unnamed"} {
			v.Create(name, random(byte(i), 5000))
			v.Sync()
		}
		open, unnamed := v.Stat("open").Ino, v.Stat("unnamed").Ino
		expect.NoError(t, v.Tree.Remove(root, "unnamed", false))
		v.Sync()

		v.Tree.Release(unnamed)
		v.Delete("first")
		expect.NoError(t, v.Tree.Remove(root, "open", false))
		v.Create("new", random(9, 5000))
		undo := v.FailPuts(memvolume.IsFragment, peers.ErrFull)
		expectError(t, c.Flush(), peers.ErrFull)
		v.Delete("last") // the tree never was without this and without "new"
		expectError(t, c.Flush(), peers.ErrFull)

		count, err := c.CommitRemovals(t.Context())
		expect.NoError(t, err)
		expect.Equal(t, "removals", count, 3)
		expect.Equal(t, "committed names", namesIn(v.Recovered(), root), []string{"last"})
		expect.Equal(t, "fragments collected, of the two files that are not open", collect(v), 8)
		count, err = c.CommitRemovals(t.Context())
		expect.NoError(t, err)
		expect.Equal(t, "further removals", count, 0)

		undo()
		v.Sync()
		expect.NoError(t, errorOf(v.Tree.Read(open, 0, 5000)))
		other := v.Recovered()
		expect.Equal(t, "committed names", namesIn(other, root), []string{"new"})
		other.ExpectContent("new", random(9, 5000))
	})
}

func TestRemovalsPileUpOnAStuckCommitOnlyAsFarAsARecordHoldsThem(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		c := v.Tree.Committer()
		c.SetMaxStuck(100)
		for i := range 200 {
			v.Create(strconv.Itoa(i), nil)
		}
		v.Sync()
		v.Create("new", random(9, 5000))
		undo := v.FailPuts(memvolume.IsFragment, peers.ErrFull)
		expectError(t, c.Flush(), peers.ErrFull)
		var removed int
		for ; removed < 200 && v.Tree.Remove(root, strconv.Itoa(removed), false) == nil; removed++ {
			expectError(t, c.Flush(), peers.ErrFull)
		}
		if removed < 20 || removed > 100 {
			t.Fatalf("%d removals were taken", removed)
		}
		expectError(t, v.Tree.Remove(root, strconv.Itoa(removed), false), peers.ErrFull)

		undo()
		time.Sleep(time.Hour) // until the peers are tried again
		v.Sync()
		v.Delete(strconv.Itoa(removed))
		v.Sync()
		expect.Equal(t, "names", len(namesIn(v.Recovered(), root)), 200-removed)
	})
}

func TestDeletingWhatDidNotFitLetsTheRestThrough(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		v.Mkdir(root, "dir")
		v.Create("large", random(1, 5000))
		v.FailPuts(memvolume.IsFragment, peers.ErrFull)
		expectError(t, v.Tree.Committer().Sync(t.Context()), peers.ErrFull)
		v.Delete("large")
		v.Sync()
		expect.Equal(t, "committed names", namesIn(v.Recovered(), root), []string{"dir"})
	})
}

// failIndexWrites makes this process's descriptors of the index's write-ahead log read-only.
func failIndexWrites(dir string) error {
	dir, err := filepath.EvalSymlinks(dir)
	links, _ := filepath.Glob("/proc/self/fd/*")
	for _, link := range links {
		if path, _ := os.Readlink(link); filepath.Dir(path) == dir && strings.HasSuffix(path, "-wal") {
			fd, _ := strconv.Atoi(filepath.Base(link))
			readOnly, openErr := os.Open(link)
			err = errors.Join(err, openErr, unix.Dup2(int(readOnly.Fd()), fd), readOnly.Close())
		}
	}
	return err
}

func TestAfterACommitThatTheIndexCannotTakeLaterChangesFail(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		c := v.Tree.Committer()
		v.Create("stored", []byte("content"))
		meanwhile := sync.OnceValue(func() error { return errors.Join(errorOf(v.Tree.Make(root, "late", fileOf)), failIndexWrites(v.Dir)) })
		undo := v.OnPut(memvolume.IsLog, func(context.Context) error { return meanwhile() })
		expect.NoError(t, c.Flush()) // the commit is on the peers
		undo()
		expectError(t, c.Stuck(), repo.ErrStopped)
		v.ExpectContent("stored", []byte("content"))
		for range 2 {
			expectError(t, c.Sync(t.Context()), repo.ErrStopped)
		}
		expectError(t, errorOf(v.Tree.Make(root, "later", fileOf)), repo.ErrStopped)

		_ = v.Repo.Close() // the index may complain of its log
		v.Repo = nil
		v.Reopen()
		expect.Equal(t, "names", namesIn(v, root), []string{"stored"})
		v.ExpectContent("stored", []byte("content"))
	})
}

func TestStoppedAndReadOnlyTreesRefuseChanges(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		ino := v.Create("file", []byte("content"))
		v.Tree.Committer().StopChanges()
		v.ReadOnly = true // from the reopening on
		beforeAndAfterCommit(v, func() {
			expectError(t, v.Tree.Write(ino, 0, []byte("refused")), syscall.EROFS)
			expectError(t, v.Tree.Remove(root, "file", false), syscall.EROFS)
			v.ExpectContent("file", []byte("content"))
		})
		before := v.Traffic().Puts
		expectError(t, errorOf(v.Tree.CreateSnapshot(t.Context(), "s", noon)), repo.ErrReadOnly)
		v.Sync()
		expect.Equal(t, "puts", v.Traffic().Puts, before)
	})
}
