package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestSnapshotOutlivesDeletionGCRepairAndRecovery(t *testing.T) {
	t.Parallel()
	source, v := oddTree(t), newEncrypted(t).mount()
	check(t, writeNoise(filepath.Join(source, "large"), 8*mib))
	const rsync = "rsync -aHAX --modify-window=-1"
	shell(t, v.mnt, rsync+` "$1/" .`, source)
	v.ok("snapshot", "create", "before")
	shell(t, v.mnt, `echo more >> large; chmod 600 Case; mv a b; mkdir "$1"; rsync -a --delete "$1/" .`, filepath.Join(v.root, "empty"))
	equal(t, "what the root lists", tool(t, "ls", "-A", v.mnt), "")
	v.churn()
	v.gc()
	v.wipe(1)
	v.scrub("healthy")
	v.unmount()
	check(t, os.RemoveAll(v.state))
	v.ok(append([]string{"recover"}, v.peers[:4]...)...)
	back := t.TempDir()
	shell(t, v.mount().mnt, rsync+` .snapshots/before/ "$1"`, back)
	equal(t, "the restored tree", describe(t, back, false), describe(t, source, false))

	between(t, "stored bytes", v.status("healthy").StoredBytes, 14*mib, 16*mib)
	v.ok("snapshot", "delete", "before")
	v.gc()
	between(t, "stored bytes without the snapshot", v.status("healthy").StoredBytes, 0, 1000)
	v.unmount()
}

func TestSnapshotCannotBeChanged(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount().write(content{"file": 5000})
	_, err := os.Stat(v.path(".snapshots/s")) // an absence that must not be cached
	wantErrno(t, err, syscall.ENOENT)
	v.ok("snapshot", "create", "s")
	old := v.path(".snapshots/s/file")
	_, openErr := os.OpenFile(old, os.O_RDWR, 0)
	for _, err := range []error{
		openErr, os.Truncate(old, 0), os.Chmod(old, 0), os.Remove(old), unix.Setxattr(old, "user.a", nil, 0),
		os.Rename(old, v.path("moved")), os.Rename(v.path("file"), old), os.Link(v.path("file"), old+"2"),
		os.Mkdir(v.path(".snapshots/new"), 0o755), unix.Rmdir(v.path(".snapshots/s")), unix.Rmdir(v.path(".snapshots")),
		os.Rename(v.path(".snapshots"), v.path("moved")),
	} {
		wantErrno(t, err, syscall.EROFS)
	}
	wantErrno(t, os.Link(old, v.path("link")), syscall.EXDEV)
	v.refuses(1, "already", "snapshot", "create", "s")
	v.refuses(2, "cannot name", "snapshot", "create", "a/b")
	v.refuses(1, "no snapshot", "snapshot", "delete", "s", "typo")

	// A copy out of it shares the data, and outlives it.
	check(t, os.Remove(v.path("file")))
	equal(t, "bytes added", v.growth(func() { tool(t, "cp", old, v.mnt) }), 0)
	v.remount()
	held, err := os.Open(old)
	check(t, err)
	v.ok("snapshot", "delete", "s")
	_, err = held.Read(make([]byte, 10))
	wantErrno(t, err, syscall.ESTALE)
	check(t, held.Close())
	_, err = os.Stat(old)
	wantErrno(t, err, syscall.ENOENT)
	v.gc()
	v.nowAndLater(func() { v.compare(content{"file": 5000}) })
}

func TestDamageInASnapshotIsNamed(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount().write(content{"file": 5000})
	v.ok("snapshot", "create", "s")
	check(t, removeAll([]string{v.path("file"), v.fragment(0), v.fragment(1), v.fragment(2)}))
	v.ok("sync")
	equal(t, "damaged files", v.status("unavailable").DamagedFiles, []string{".snapshots/s/file"})
	contains(t, v.exits(4, "status", v.path(".snapshots/s/file")).stdout, "in 1 pack")
	v.ok("snapshot", "delete", "s")
	v.status("healthy")
	v.unmount()
}

func TestAllDamagedFilesAreListedOnRequest(t *testing.T) {
	t.Parallel()
	c := content{"odd\nname": 1}
	for i := range 400 { // whose names take several notices
		c[fmt.Sprintf("%0100d", i)] = 1 + i
	}
	v := newVolume(t).mount().write(c)
	v.ok("snapshot", "create", "s")
	equal(t, "the list of a healthy volume", v.ok("status", "--damaged-files").stdout, "")
	v.refuses(2, "whole volume", "status", "--damaged-files", "file")
	defer v.hide(0, 1, 2)()
	equal(t, "files named", len(v.status("unavailable").DamagedFiles), 100)
	contains(t, v.exits(4, "status").stdout, "rcfs status --damaged-files")
	mounted := v.exits(4, "status", "--damaged-files", "--json").stdout
	equal(t, "lines", strings.Count(mounted, "\n"), 2*len(c))
	contains(t, mounted, `".snapshots/s/odd\u000aname"`)
	v.unmount()
	equal(t, "the list without a mount", v.exits(4, "status", "--damaged-files", "--json").stdout, mounted)
	equal(t, "lines of text", strings.Count(v.exits(4, "status", "--damaged-files").stdout, "\n"), 2*len(c))
}

func TestPruneKeepsWhatAnyRuleKeeps(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	v.env = append(v.env, "TZ=UTC")
	for _, when := range []string{
		"2025-01-06 10:00", "2023-05-01", "2024-11-30", "2024-12-01", "2024-12-29", "2024-12-30", "2025-01-05", "2025-01-06 09:00", "2025-01-06 10:00",
	} {
		v.ok("snapshot", "create", "--time", when)
	}
	left := func() []string { return strings.Fields(tool(t, "ls", v.path(".snapshots"))) }
	v.refuses(2, "keeps something", "snapshot", "prune", "--keep-last", "0")
	contains(t, v.ok("snapshot", "prune", "--keep-last=1", "--dry-run").stdout, "Would delete 8 snapshots")
	equal(t, "snapshots", len(left()), 9)
	v.ok("snapshot", "prune", "--keep-last=2", "--keep-daily=2", "--keep-weekly=3", "--keep-monthly=3", "--keep-yearly=9")
	equal(t, "snapshots", left(), []string{
		"2023-05-01_000000", "2024-11-30_000000", "2024-12-29_000000", "2024-12-30_000000", "2025-01-05_000000", "2025-01-06_100000", "2025-01-06_100000-2",
	})
	v.unmount()
	equal(t, "lines", strings.Count(v.ok("snapshot", "list").stdout, "\n"), 7)
}

func TestPruneKeepsRecentSnapshotsWhateverTheClock(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	create := func(name string, when time.Time) string {
		return v.ok("snapshot", "create", name, "--time", when.Format(time.RFC3339)).stderr
	}
	prune := func(want ...string) string {
		stderr := v.ok("snapshot", "prune", "--keep-daily=3").stderr
		equal(t, "snapshots", strings.Fields(tool(t, "env", "LC_ALL=C", "ls", v.path(".snapshots"))), want)
		return stderr
	}
	year, month, today := time.Now().Date()
	daysAgo := func(n int) time.Time { return time.Date(year, month, today-n, 12, 0, 0, 0, time.Local) }

	equal(t, "warnings", create("a", daysAgo(9))+create("b", daysAgo(8)), "")
	create("future1", daysAgo(-4000))
	contains(t, create("future2", daysAgo(-4001)), "2 snapshots are dated in the future")
	create("c", daysAgo(7))
	create("d", daysAgo(6))
	contains(t, prune("b", "c", "d", "future1", "future2"), "rcfs snapshot delete -- future1 future2")
	v.ok("snapshot", "delete", "--", "future1", "future2")

	// The clock starts from 1970 on two nights, and is then right again.
	create("past1", time.Unix(600, 0))
	contains(t, create("past2", time.Unix(300, 0)), "the clock had fallen back")
	prune("b", "c", "d", "past1", "past2")
	create("e", daysAgo(3))
	contains(t, v.ok("snapshot", "list").stderr, "rcfs snapshot delete -- past1 past2")
	prune("c", "d", "e", "past1", "past2")
	create("f", daysAgo(2))
	create("g", daysAgo(1))
	equal(t, "warnings", prune("e", "f", "g"), "")
	v.unmount()
}
