package integration

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

// withDisks adds peers that are filesystems of their own, by their sizes in MiB.
func (v *volume) withDisks(sizes ...int64) *volume {
	for _, size := range sizes {
		dir := testbed.Tmpfs(v.t, size*mib)
		v.withPeer(dir, dir)
	}
	return v
}

func (v *volume) freeBytes() int64 {
	var space syscall.Statfs_t
	check(v.t, syscall.Statfs(v.mnt, &space))
	return int64(space.Bavail) * space.Bsize
}

// wantFull checks that status names one peer as the reason why writes fail, and returns that reason.
func (v *volume) wantFull(peer int) string {
	v.t.Helper()
	problem := decode[struct {
		WriteProblem string `json:"write_problem"`
	}](v.t, v.run("status", "--json")).WriteProblem
	contains(v.t, problem, "peer is full: "+v.peers[peer]+";")
	return problem
}

func TestFullPeerRefusesWritesAndLowersNoRedundancy(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		disks       []int64
		flags       string
		least, most int64 // MiB that fit
		losses      int
	}{
		"mirror":            {[]int64{8, 64}, "-k 1", 6, 7, 1},
		"coded":             {[]int64{6, 64, 64, 64}, "--code rs -k 2", 9, 10, 2},
		"the full copy":     {[]int64{8, 64, 64, 64, 64}, "--code hybrid -n 3 -k 2", 6, 7, 2},
		"beside that copy":  {[]int64{64, 64, 64, 6}, "--code hybrid -k 2", 9, 10, 2},
		"more peers than n": {[]int64{4, 4, 64}, "-n 2 -k 1", 3, 6, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := plan(t).withDisks(c.disks...).init(strings.Fields(c.flags)...).mount()
			promised := v.freeBytes()
			wantErrno(t, writeNoise(v.path("file"), 20*mib), syscall.ENOSPC)
			v.ok("sync") // all that was accepted fits
			size := sizeOf(t, v.path("file"))
			between(t, "bytes that fit", size, max(c.least*mib-mib, promised-mib), c.most*mib)
			between(t, "free bytes", v.freeBytes(), 0, mib)
			equal(t, "losses survivable", v.status("healthy").LossesSurvivable, c.losses)
			v.compare(content{"file": int(size)})

			check(t, os.Remove(v.path("file")))
			eventually(t, "the space is freed", func() bool { v.gc(); return v.freeBytes() > promised-mib })
			v.write(content{"later": 2 * mib}).status("healthy")
			v.unmount()
		})
	}
}

func TestAllowDegradedWritesPastAFullPeer(t *testing.T) {
	t.Parallel()
	v := plan(t).withDisks(4, 32, 32, 32).init("--code", "rs", "-k", "2").mount()
	wantErrno(t, writeNoise(v.path("file"), 12*mib), syscall.ENOSPC)
	v.crowd(mib, 0)
	contains(t, v.wantFull(0), "--allow-degraded")
	v.unmount()

	v.ok(v.state, v.mnt, "-o", "allow-degraded,no-scrub,no-gc") // as from fstab
	between(t, "free bytes", v.adopt().freeBytes(), 48*mib, 62*mib)
	v.write(content{"file": 12 * mib}).write(content{"more": mib / 8})
	equal(t, "the peer", v.status("degraded").Peers[0].State, "full")
	equal(t, "download for a repair that has no place", v.scrub("degraded", "--quick").Download, 0)
	before := v.fragments(1)
	v.write(content{"more": mib / 8})
	equal(t, "packs after a duplicate", v.fragments(1), before)
	v.unmount()

	// Without the flag, gc still repacks what is short of fragments already.
	v.mount()
	check(t, os.Truncate(v.path("more"), 1000))
	v.unmount()
	freed := v.gc()
	equal(t, "what held the repack up", freed.Deferred, "")
	equal(t, "packs repacked", freed.PacksRepacked, 1)
	equal(t, "the state", v.report("peer", "add", "roomy").State, "healthy")
	v.readsBack(content{"file": 12 * mib, "more": 1000})
}

func TestAwayPeerLetsWritesGoOnUntilAnotherIsFull(t *testing.T) {
	t.Parallel()
	v := plan(t).withDisks(8).withDirs(4).init("--code", "rs", "-k", "2")
	v.hide(4)
	v.mount().write(content{"first": 2 * mib})
	wantErrno(t, writeNoise(v.path("file"), 20*mib), syscall.ENOSPC)
	v.ok("sync")
	equal(t, "losses survivable", v.status("degraded").LossesSurvivable, 2)
	v.crowd(mib, 0)
	v.wantFull(0)
	v.unmount()
}

// withSilentHost plans a volume whose first peer has 2 MiB, and does not tell its free space.
func withSilentHost(t *testing.T) *volume {
	h := newHostsWith(t, testbed.ServerOptions{Subsystem: testbed.SFTPServer(t) + " -P statvfs"})
	v := h.volume(0)
	h.add(v, filepath.Join(testbed.Tmpfs(t, 2*mib), "peer"))
	return v
}

func TestPeerThatTurnsOutFullFailsTheCommit(t *testing.T) {
	t.Parallel()
	v, c := withSilentHost(t).withDirs(3).init("--code", "rs", "-k", "2").mount(), content{"file": 8 * mib}
	wantErrno(t, writeSynced(v.path("file"), 8*mib), syscall.ENOSPC)
	v.refuses(1, "peer is full: "+v.peers[0]+";", "sync")
	equal(t, "fragments on a peer with room", len(v.fragments(1)), 0)
	v.ok("peer", "add", "roomy")
	v.ok("sync")
	equal(t, "losses survivable", v.status("healthy").LossesSurvivable, 2)
	v.unmount()
	v.readsBack(c)
}

func TestRefusedFragmentGoesToAnotherPeer(t *testing.T) {
	t.Parallel()
	v, c := withSilentHost(t).withDisks(400, 400, 400, 400).init("--code", "rs", "-n", "4", "-k", "2"), content{"file": 6 * mib}
	s := v.store(c).status("healthy")
	equal(t, "the peer", s.Peers[0].State, "full")
	equal(t, "losses survivable", s.LossesSurvivable, 2)
	v.wipe(1)
	v.wipe(2)
	v.readsBack(c)
}

func TestRescueGoesWithoutAFullPeerOnlyIfNothingIsLostByThat(t *testing.T) {
	t.Parallel()
	for lost, rescues := range map[int]bool{0: false, 2: true} {
		v, c := plan(t).withDirs(5).withDisks(512).init().mount(), content{}
		for _, name := range strings.Fields("a b c d e f g h") {
			c[name] = mib
		}
		v.write(c).unmount()
		for peer := range 3 {
			if peer < lost {
				check(t, os.Remove(v.fragment(peer)))
			} else {
				spoilStripe(t, v.fragment(peer), 4)
			}
		}
		tool(t, "mount", "-o", "remount,size=4m", v.dirs[5])
		r := v.scrub("unavailable")
		equal(t, "whether it was rescued", r.RescuedBytes > 0, rescues)
		equal(t, "whether the scrub names the full peer", strings.Contains(strings.Join(r.Problems, "\n"), "full: "+v.peers[5]), !rescues)
	}
}
