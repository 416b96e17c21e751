package integration

import (
	"os"
	"strings"
	"testing"
)

type listedSnapshot struct {
	Name, Tag      string
	Pinned         bool
	Files, Bytes   int64
	ExclusiveBytes int64 `json:"exclusive_bytes"`
}

func (v *volume) listedSnapshots() []listedSnapshot {
	v.t.Helper()
	return decode[struct{ Snapshots []listedSnapshot }](v.t, v.ok("snapshot", "list", "--json")).Snapshots
}

func TestTagsPinsAndSizesOfSnapshots(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount().write(content{"gone": 3000, "copied": 500})
	v.refuses(2, "cannot be a tag", "snapshot", "create", "--tag", "a\nb")
	v.ok("snapshot", "create", "first", "--tag", "nightly")
	shell(t, v.mnt, "rm gone; cat copied > copy; rm copied")
	v.ok("snapshot", "create", "second", "--tag", "nightly")
	v.ok("snapshot", "create", "third", "--tag", "nightly")
	v.ok("snapshot", "create", "plain")
	v.ok("snapshot", "create", "other", "--tag", "two words")
	v.ok("snapshot", "create", "last", "--tag", "two words")
	v.refuses(1, "no snapshot", "snapshot", "pin", "second", "typo")
	v.ok("snapshot", "pin", v.path(".snapshots/first/"))
	v.refuses(1, "pinned", "snapshot", "delete", "second", "first")
	contains(t, v.ok("snapshot", "prune", "--keep-last=1", "--tag", "typo").stderr, "no snapshot has the tag")
	contains(t, v.ok("snapshot", "prune", "--keep-last=1", "--tag", "nightly").stdout, "Deleted 1 snapshot, which leaves 2")
	contains(t, v.ok("snapshot", "prune", "--keep-last=1").stdout, "Deleted 1 snapshot, which leaves 4")
	want := []listedSnapshot{
		{"first", "nightly", true, 2, 3500, 3000}, {"third", "nightly", false, 1, 500, 0}, {"plain", "", false, 1, 500, 0}, {"last", "two words", false, 1, 500, 0},
	}
	equal(t, "snapshots", v.listedSnapshots(), want)
	v.unmount()
	line, _, _ := strings.Cut(v.ok("snapshot", "list").stdout, "\n")
	equal(t, "the first line", strings.Join(strings.Fields(line)[2:], " "), "first 2 files 3.4 KiB 2.9 KiB only here tag nightly pinned")
	check(t, os.RemoveAll(v.state))
	v.ok(append([]string{"recover"}, v.peers...)...)
	equal(t, "snapshots after a recovery", v.listedSnapshots(), want)
	v.ok("snapshot", "unpin", "first")
	v.ok("snapshot", "delete", "first", "latest")
	equal(t, "snapshots left", v.listedSnapshots(), want[1:3])
}

func TestLatestIsNeverStale(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	latest := func() string {
		return tool(t, "sh", "-c", `cd "$0/.snapshots/latest" 2>/dev/null && cat file; true`, v.mnt)
	}
	equal(t, "without a snapshot", latest(), "")
	for _, name := range []string{"a", "b"} {
		check(t, os.WriteFile(v.path("file"), []byte(name), 0o644))
		v.ok("snapshot", "create", name)
		equal(t, "latest", latest(), name)
	}
	v.ok("snapshot", "create", "imported", "--time", "2020-01-01")
	equal(t, "what is listed", strings.Fields(tool(t, "ls", "-A", v.path(".snapshots"))), []string{"a", "b", "imported"})
	v.ok("status", "/.snapshots/latest/file")
	v.ok("snapshot", "delete", "b")
	equal(t, "after a deletion", latest(), "a")
	shell(t, v.mnt, "cp -a .snapshots/latest/file copy; printf named > file")
	v.ok("snapshot", "create", "latest", "--time", "2021-01-01")
	equal(t, "a snapshot of that name", latest(), "named")
	v.unmount()
}

func TestDeletingLatestSaysWhichThatWas(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	v.ok("snapshot", "create", "monday")
	v.ok("snapshot", "create", "tuesday")
	contains(t, v.ok("snapshot", "delete", "latest").stdout, "tuesday")
}
