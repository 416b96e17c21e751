package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

func (v *volume) rotLog(peer int, pattern string) {
	v.t.Helper()
	paths := v.objects(peer, "log/"+pattern)
	between(v.t, "objects to rot", len(paths), 1, 100)
	for _, path := range paths {
		flip(v.t, path, 0.5)
	}
}

func TestWhatADryRunFindsShowsUntilItIsMended(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		harm func(v *volume, peer int)
		says string
	}{
		"records": {func(v *volume, peer int) { v.rotLog(peer, "0*") }, "intact on no peer"},
		"keys":    {func(v *volume, peer int) { v.rotLog(peer, "key-*") }, "intact on no peer"},
		"markers": {func(v *volume, peer int) { flip(v.t, filepath.Join(v.dirs[peer], "rcfs-peer"), 0.5) }, "its marker is missing or damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := plan(t).withDirs(3)
			if name == "keys" {
				v.withPassphrase("correct horse").init("--encrypt")
			} else {
				v.init()
			}
			v.store(content{"file": 1000})
			for peer := range v.dirs {
				c.harm(v, peer)
			}
			v.scrub("degraded", "--dry-run")
			equal(t, "losses survivable", v.status("degraded").LossesSurvivable, 0)
			screen := v.exits(3, "status").stdout
			contains(t, screen, c.says)
			contains(t, screen, "Next: rcfs scrub")
			v.scrub("healthy", "--quick")
			v.scrub("healthy", "--dry-run")
			v.loseAllBut(0, 1).readsBack(content{"file": 1000})
		})
	}
}

func TestCheckpointThatIsIntactNowhereIsReplaced(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init().mount()
	c := v.manyPacks(24, 10)
	v.unmount()
	v.ok("gc")
	for peer := range v.dirs {
		v.rotLog(peer, "part-*")
	}
	v.scrub("degraded", "--dry-run")
	contains(t, strings.Join(v.status("degraded").Warnings, " "), "intact on no peer")
	v.scrub("healthy")
	v.loseAllBut(0, 1).readsBack(c)
}

func TestRotOnAReadOnlyPeerShowsUntilItIsMended(t *testing.T) {
	t.Parallel()
	disk := testbed.Tmpfs(t, 256*mib)
	v := plan(t).withPeer(disk, disk).withDirs(2).init().store(content{"file": 1000})
	v.rotLog(0, "0*")
	tool(t, "mount", "-o", "remount,ro", disk)
	contains(t, strings.Join(v.scrub("degraded").Problems, " "), "read-only")
	equal(t, "losses survivable", v.status("degraded").LossesSurvivable, 1)

	// Neither a new index nor damage to the findings makes it healthy.
	v.forgetIndex()
	v.status("degraded")
	flip(t, filepath.Join(v.state, "findings"), 0.3)
	v.status("degraded")
	v.scrub("degraded", "--quick")

	tool(t, "mount", "-o", "remount,rw", disk)
	v.scrub("healthy", "--quick")
	v.status("healthy")
}

func (v *volume) forgetIndex() {
	v.t.Helper()
	paths, err := filepath.Glob(filepath.Join(v.state, "index*"))
	check(v.t, err)
	between(v.t, "files of the index", len(paths), 1, 10)
	check(v.t, removeAll(paths))
}

func TestDamagedFragmentIsRememberedWithoutTheIndex(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": mib})
	flip(t, v.fragment(0), 0.5)
	v.scrub("degraded", "--dry-run")
	v.forgetIndex()
	v.status("degraded")
	equal(t, "fragments repaired", v.scrub("healthy", "--quick").FragmentsRepaired, 1)
}

func TestScrubWithAProblemDoesNotSucceed(t *testing.T) {
	t.Parallel()
	disk := testbed.Tmpfs(t, 256*mib)
	v := plan(t).withDirs(3).init("-n", "3", "-k", "1").store(content{"file": mib})
	v.ok("peer", "replace", v.peers[0], disk)
	v.peers[0], v.dirs[0] = disk, disk
	v.ok("peer", "add", filepath.Join(v.root, "spare"))
	// The fragment finds another place, but its own peer has refused it.
	flip(t, v.fragment(0), 0.5)
	dir := filepath.Dir(v.fragment(0))
	tool(t, "mount", "--bind", "-o", "ro", dir, dir)
	defer tool(t, "umount", dir)
	r := decode[report](t, v.exits(1, "scrub", "--json"))
	equal(t, "the state", r.State, "healthy")
	contains(t, strings.Join(r.Problems, " "), "read-only")
}

func TestStatusWarnsWhenVerificationIsOverdue(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": mib})
	overdue := func() bool { return strings.Contains(v.ok("status").stdout, "warning: verification is overdue") }
	equal(t, "overdue at first", overdue(), false)
	note := filepath.Join(v.state, "scrub-interval.json")
	v.mountWatched("--scrub-interval", "1s")
	eventually(t, "the interval is noted", func() bool { _, err := os.Stat(note); return err == nil })
	v.unmount()
	eventually(t, "it is overdue", overdue)
	equal(t, "the next step", v.status("healthy").Next, "rcfs scrub")
	v.mount()
	equal(t, "overdue while mounted", overdue(), true)
	v.unmount()
	check(t, os.Truncate(note, 0))
	equal(t, "overdue by the default", overdue(), false)
}
