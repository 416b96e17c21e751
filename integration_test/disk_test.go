package integration

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

func TestUnmountedDiskIsOfflineAndNotWritten(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"directory", "subdirectory", "ssh"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			disk, mountPoint := testbed.Tmpfs(t, 512*mib), t.TempDir()
			tool(t, "mount", "--bind", disk, mountPoint)
			h := newHosts(t)
			v := h.volume(0)
			switch kind {
			case "directory":
				v.withPeer(mountPoint, mountPoint)
			case "subdirectory":
				v.withPeer(mountPoint+"/rcfs", mountPoint+"/rcfs")
			case "ssh":
				h.add(v, mountPoint)
			}
			v.withDirs(5).init().store(onePack).mountWatched()
			tool(t, "umount", "-l", mountPoint)
			v.write(content{"later": mib}) // before any probe has noticed
			v.scrub("degraded")
			peer := v.status("degraded").Peers[0]
			equal(t, "the peer", peer.State, "offline")
			contains(t, peer.Problem, "rcfs peer replace")
			v.unmount()
			equal(t, "files at the mount point", len(files(t, mountPoint)), 1)

			tool(t, "mount", "--bind", disk, mountPoint)
			equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 1)
			tool(t, "umount", "-l", mountPoint)
			r := v.report("peer", "replace", v.peers[0], v.peers[0])
			equal(t, "fragments on the adopted disk", r.FragmentsRepaired, 2)
			equal(t, "peers", len(v.status("healthy").Peers), 6)
		})
	}
}

func TestReadOnlyDisksAreNamedAndWrittenAround(t *testing.T) {
	t.Parallel()
	v := plan(t)
	for range 2 {
		dir := testbed.Tmpfs(t, 1<<40) // the emptiest by far
		v.withPeer(dir, dir)
	}
	v.withDirs(6).init("-n", "6").mount()
	v.write(content{"before": 10})
	for _, dir := range v.dirs[:2] {
		tool(t, "mount", "-o", "remount,ro", dir)
	}
	v.write(onePack)
	s := v.status("degraded")
	equal(t, "losses survivable", s.LossesSurvivable, 2)
	contains(t, s.Peers[0].Problem, "read-only")
	contains(t, s.Next, "rcfs peer replace "+v.peers[0])
	v.unmount()
	v.readsBack(onePack)
}

func TestSwappedDisksAreRecognised(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	rotate := func(peers ...int) {
		spare := filepath.Join(v.root, "spare")
		check(t, os.Rename(v.dirs[peers[0]], spare))
		for i := range peers[1:] {
			check(t, os.Rename(v.dirs[peers[i+1]], v.dirs[peers[i]]))
		}
		check(t, os.Rename(spare, v.dirs[peers[len(peers)-1]]))
	}
	rotate(0, 1)
	v.status("healthy")
	rotate(5, 4, 3, 2, 1, 0)
	v.status("healthy")
	v.mount()
	rotate(2, 4)
	v.write(content{"later": mib})
	equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 0)
	v.unmount()
	v.survivesAnyTwo(content{"file": 8 * mib, "later": mib})
}

func TestForeignPeerIsLeftAlone(t *testing.T) {
	t.Parallel()
	v, other := newVolume(t).store(onePack), newVolume(t)
	v.destroy(0)
	tool(t, "mv", other.dirs[0], v.dirs[0])
	before := files(t, v.dirs[0])
	v.store(content{"later": mib}).scrub("degraded")
	contains(t, v.status("degraded").Peers[0].Problem, "another volume")
	v.refuses(1, "already holds a volume", "peer", "replace", v.peers[0], v.peers[0])
	equal(t, "the foreign peer", files(t, v.dirs[0]), before)
}

func TestRolledBackPeerIsCaughtUp(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	old := filepath.Join(v.root, "old")
	tool(t, "cp", "-a", v.dirs[0], old)
	rollBack := func() { tool(t, "rsync", "-a", "--delete", old+"/", v.dirs[0]) }
	v.wipe(0)
	v.scrub("healthy")
	v.store(content{"later": mib})
	rollBack()
	equal(t, "losses survivable", v.status("degraded").LossesSurvivable, 1)
	equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 2)
	v.survivesAnyTwo(content{"file": 8 * mib, "later": mib})

	// An old generation does not count, but is the last resort of both reads and repairs.
	v.mount()
	check(t, os.Remove(v.path("later")))
	v.unmount()
	rollBack()
	v.wipe(1)
	v.wipe(2)
	v.status("unavailable")
	v.readsBack(onePack)
	v.scrub("healthy")
	v.survivesAnyTwo(onePack)
}
