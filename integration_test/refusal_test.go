package integration

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

func TestBadInitChangesNothing(t *testing.T) {
	t.Parallel()
	other := newVolume(t)
	readOnly := testbed.Tmpfs(t, mib)
	tool(t, "mount", "-o", "remount,ro", readOnly)
	v := plan(t)
	v.state = filepath.Join(v.root, "deep", "state")
	check(t, os.Mkdir(filepath.Join(v.root, "real"), 0o755))
	check(t, os.Symlink("real", filepath.Join(v.root, "link")))
	check(t, os.WriteFile(filepath.Join(v.root, "plain"), nil, 0o644))
	before := files(t, v.root, other.dirs[0])
	for _, bad := range []struct {
		code        int
		args, cause string
	}{
		{2, "", "PEER"},
		{2, "a", "at least 2 peers"},
		{2, "a b c -k 3", "k"},
		{2, "a b c -k 0", "k must be"},
		{2, "a b c -k -1", "k must be"},
		{2, "a b c -k two", "two"},
		{2, "a b c -k", "-k"},
		{2, "a b c -n 4", "needs 4 peers"},
		{2, "a b c d e f g h i j k l m n o p q -n 17", "16"},
		{2, "a b c --code fountain", "fountain"},
		{2, "a b c --colour", ": --colour"},
		{2, "a b c --code", ": --code"},
		{2, "a b c --peer-timeout soon", "flag --peer-timeout"},
		{2, "a b c --json=maybe", "for --json"},
		{2, "a b c -ktwo", "flag -k:"},
		{1, "a b a/c", "inside one another"},
		{1, "link/deep b real", "inside one another"},
		{2, "a b ftp://c/d", "ftp"},
		{1, "a b ./a/", "same directory"},
		{1, "a real link", "same directory"},
		{1, "a real/new link/new", "same directory"},
		{1, "a/b/c real " + readOnly, "cannot be written"},
		{1, "a b " + readOnly + "/new", "cannot be written"},
		{1, "a b plain", "not a directory"},
		{1, "a b " + other.dirs[0], "already holds a volume"},
		{1, "a b deep/state", "state directory"},
	} {
		v.refuses(bad.code, bad.cause, append([]string{"init"}, strings.Fields(bad.args)...)...)
		equal(t, "the files after init "+bad.args, files(t, v.root, other.dirs[0]), before)
	}
	v.refuses(1, "no volume", "status")
	v.refuses(1, "no volume", "mount", v.mnt)
	v.refuses(2, "no command", "frobnicate")

	before = files(t, other.root)
	other.refuses(1, "already holds a volume", "init", "x", "y", "z")
	equal(t, "the existing volume", files(t, other.root), before)
}

func TestInitDefaultsAndFlagsInAnyPlace(t *testing.T) {
	t.Parallel()
	for peers, want := range map[int][2]int{2: {2, 1}, 3: {3, 2}, 5: {5, 3}, 6: {6, 4}, 14: {14, 9}, 18: {16, 11}} {
		s := plan(t).withDirs(peers).init().status("healthy")
		equal(t, "n and k", [2]int{s.N, s.K}, want)
	}
	v := plan(t)
	contains(t, v.ok("-n", "3", "init", "a", "b", "-k=1", "c", "--volume", "there", "--", "-d").stderr, "share a disk")
	s := decode[status](t, v.ok("--volume", "there", "status", "--json"))
	equal(t, "code, n, k and peers", []int{len(s.Code), s.N, s.K, len(s.Peers)}, []int{2, 3, 1, 4})

	v.env = []string{"RCFS_VOLUME=", "XDG_STATE_HOME=" + v.root}
	v.ok("init", "x", "y")
	v.ok("status", "--volume", "rcfs/default")
}

func TestBadMountChangesNothing(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": 10})
	before := files(t, v.dirs...)
	v.refuses(1, "does not exist", "mount", "nowhere")
	v.refuses(1, "not a directory", "mount", filepath.Join(v.state, "lock"))
	v.refuses(1, "nonsense", "mount", v.mnt, "-o", "nonsense")
	v.refuses(2, "DIR", "mount")
	v.refuses(2, "30d", "mount", v.mnt, "--scrub-interval", "monthly")
	v.refuses(2, "5MB", "mount", v.mnt, "--bwlimit", "fast")
	v.refuses(1, "not mounted", "unmount")
	v.refuses(1, "no volume is mounted", "unmount", v.mnt)

	for cause, hide := range map[string]string{
		"/dev/fuse":   "mount -t tmpfs none /dev && mknod /dev/null c 1 3",
		"fusermount3": `mount --bind /dev/null "$(command -v fusermount3)"`,
	} {
		v.wrapper = []string{"unshare", "-m", "sh", "-c", hide + ` && exec "$@"`, "sh"}
		v.refuses(1, cause, "mount", v.mnt)
	}
	v.wrapper = nil

	v.mount()
	v.refuses(1, "already mounted on "+v.mnt, "mount", t.TempDir())
	v.refuses(1, "already mounted on "+v.mnt, "mount", v.mnt)
	newVolume(t).refuses(1, "another volume", "mount", v.mnt)
	busy, err := os.Open(v.path("file"))
	check(t, err)
	v.refuses(1, "busy", "unmount")
	check(t, busy.Close())
	v.unmount()
	equal(t, "the peers", files(t, v.dirs...), before)
}

func TestNothingOfTheVolumeMayLieInsideItsMount(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(2)
	v.withPeer(v.path("peer"), v.path("peer")).init()
	check(t, os.Symlink(v.mnt, filepath.Join(v.root, "link")))
	v.refuses(1, "inside", "mount", v.mnt)
	v.refuses(1, "inside", "mount", "link")

	v = plan(t).withDirs(3)
	v.state = v.path("state")
	v.init().refuses(1, "inside", "mount", v.mnt)

	v = newVolume(t).mount()
	check(t, os.Symlink(v.mnt, filepath.Join(v.root, "link")))
	v.refuses(1, "inside", "peer", "add", "link/peer")
	v.refuses(1, "inside", "peer", "replace", v.peers[0], v.path("peer"))
	equal(t, "files in the mount", len(files(t, v.mnt)), 1)
	v.unmount()
}

func TestOneDirectoryUnderTwoAddressesIsRefused(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(2)
	v.refuses(1, "same directory", slices.Concat([]string{"init"}, v.peers, v.dirs[:1])...)
	if _, err := os.Stat(v.dirs[0]); err == nil {
		t.Fatal("the failed init left a directory on the host")
	}
	v.init().refuses(1, "same directory", "peer", "add", v.dirs[0])
	v.refuses(1, "a peer already", "peer", "add", v.peers[0])
	v.refuses(1, "inside one another", "peer", "add", v.peers[0]+"/below")
}

func TestNewerFormatsAreRefused(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	tool(t, "sqlite3", filepath.Join(v.state, "index.db"), "PRAGMA user_version = 3")
	v.refuses(1, "upgrade rcfs", "status")
	tool(t, "sed", "-i", `s/"format": 1/"format": 2/`, filepath.Join(v.state, "volume.json"))
	v.refuses(1, "format 2", "status")
}
