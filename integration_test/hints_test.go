package integration

import (
	"crypto/rand"
	"errors"
	"strings"
	"syscall"
	"testing"
)

// A copy into a mount point with nothing mounted on it succeeds, and backs nothing up.
func TestSyncAndSnapshotSayWhenNothingIsMounted(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	contains(t, v.ok("sync").stderr, "not mounted")
	contains(t, v.ok("snapshot", "create", "bare").stderr, "not mounted")
	v.refuses(1, "no volume is mounted on", "sync", v.mnt)

	v.mount()
	elsewhere := plan(t) // its own volume does not exist
	equal(t, "sync", elsewhere.ok("sync", v.mnt).stderr, "")
	made := elsewhere.ok("snapshot", "create", "one", "--volume", v.mnt)
	equal(t, "snapshot create", made.stderr+made.stdout, "Made the snapshot "+v.path(".snapshots/one")+"\n")
	v.ok("snapshot", "delete", v.path(".snapshots/one")+"/", ".snapshots/bare")
	equal(t, "the snapshots", v.ok("snapshot", "list").stdout, "")

	v.hide(0)
	contains(t, elsewhere.exits(3, "status", v.mnt).stdout, "Give each command --volume "+v.state)
	equal(t, "a needless --volume", strings.Contains(v.exits(3, "status").stdout, "--volume"), false)
	v.unmount()
}

func TestCommandsWarnOfLessRedundancy(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	each := func(verify func(stderr string)) {
		for _, command := range []string{"sync", "snapshot create", "unmount", "unmount --force"} {
			if v.PID == 0 {
				v.mount()
			}
			check(t, writeNoise(v.path(rand.Text()), 1000))
			verify(v.ok(strings.Fields(command)...).stderr)
			if strings.HasPrefix(command, "unmount") {
				v.reap()
			}
		}
	}
	each(func(stderr string) { equal(t, "warnings", stderr, "") })
	v.mount()
	restore := v.hide(1)
	each(func(stderr string) {
		contains(t, stderr, "peer "+v.peers[1]+" is away")
		contains(t, stderr, "the loss of only 1 more peer")
	})
	restore()
	contains(t, v.ok("snapshot", "create").stderr, "peer "+v.peers[1]+" has missed data")
	contains(t, v.mount().ok("sync").stderr, "peer "+v.peers[1]+" has missed data")
	v.scrub("healthy", "--quick")
	each(func(stderr string) { equal(t, "warnings", stderr, "") })
}

func TestMistakesAreNamed(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init().store(content{"file": 10})
	v.refuses(2, "but there is status", "stauts")
	v.refuses(2, "but there is replace", "peer", "replce")
	v.refuses(2, "but there is status", "stauts", "--json")
	v.refuses(2, "but there is --json", "status", "--jsno")
	v.refuses(2, "--peer-timeout: give a time such as 90s", "status", "--peer-timeout", "soon")
	restore := v.hide(0, 2)
	v.elsewhere().refuses(1, v.peers[2]+": no peer is there", "recover", v.peers[1])
	restore()

	// With a peer to spare, the one that is lost needs no replacement.
	check(t, syscall.Mount("cover", v.dirs[0], "tmpfs", 0, ""))
	added := v.ok("peer", "add", "spare")
	contains(t, added.stderr, "share a disk")
	contains(t, added.stdout, "rcfs peer remove "+v.peers[0])

	// The mount point of a disk that is not mounted lies on the system's disk, as TMPDIR usually does.
	bare := t.TempDir()
	var root, temporary syscall.Statfs_t
	check(t, errors.Join(syscall.Statfs("/", &root), syscall.Statfs(bare, &temporary)))
	warned := strings.Contains(v.ok("peer", "replace", v.peers[0], bare).stderr, "is on the system's disk")
	equal(t, "a warning about the system's disk", warned, root.Fsid == temporary.Fsid)
}

func TestMovedPeersAreAskedForBeforeFilesAreGivenUp(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(5).init("-k", "2", "-n", "3").store(onePack)
	var moved []int
	for peer := range v.dirs {
		if len(v.fragments(peer)) > 0 {
			moved = append(moved, peer)
		}
	}
	v.hide(moved...)
	contains(t, v.exits(4, "scrub").stdout, "rcfs peer move "+v.peers[moved[0]]+" THERE")
	for _, peer := range moved {
		v.ok("peer", "move", v.peers[peer], v.dirs[peer]+".away")
	}
	v.readsBack(onePack)
}
