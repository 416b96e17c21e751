package integration

import (
	"path/filepath"
	"testing"
)

// jobPeers is what the main job does to the peers without rcfs, and how it has a wiped one filled again.
type jobPeers struct {
	usage         func(peer int) (objects int, size int64)
	wipe, destroy func(peer int)
	refill        func(peer int) report
}

func (v *volume) peersAsFiles() jobPeers {
	return jobPeers{
		usage:   func(peer int) (int, int64) { return usage(v.t, v.dirs[peer]) },
		wipe:    v.wipe,
		destroy: v.destroy,
		refill:  func(int) report { return v.scrub("healthy", "--quick") },
	}
}

// mainJob copies a tree and a large file in, loses a peer, scrubs, loses two others, and
// compares everything.
func (v *volume) mainJob(tree string, largeSize int64) {
	v.mainJobOn(v.peersAsFiles(), tree, largeSize)
}

func (v *volume) mainJobOn(peers jobPeers, tree string, largeSize int64) {
	t := v.t
	stored := func() (total int64) {
		for peer := range v.peers {
			_, size := peers.usage(peer)
			total += size
		}
		return total
	}
	large := filepath.Join(v.root, "large")
	check(t, writeNoise(large, largeSize))
	compare := func() {
		tool(t, "diff", "-r", "--no-dereference", tree, v.path("tree"))
		tool(t, "cmp", large, v.path("large"))
		equal(t, "a second rsync", tool(t, "rsync", "-ai", tree+"/", v.path("tree"))+tool(t, "rsync", "-ai", large, v.mnt), "")
	}
	v.mount()
	tool(t, "rsync", "-a", tree+"/", v.path("tree"))
	v.ok("sync")
	objects, _ := peers.usage(0)
	between(t, "objects that the tree makes on a peer", objects, 3, 99)
	before := stored()
	tool(t, "rsync", "-a", large, v.mnt)
	v.remount()
	after := stored()
	between(t, "stored bytes over n·k/(k²−k+1)", float64(after-before)/float64(largeSize)/(24.0/13), 1, 1.03)
	compare()
	equal(t, "losses survivable", v.status("healthy").LossesSurvivable, 2)

	peers.wipe(1)
	equal(t, "losses survivable", v.status("degraded").LossesSurvivable, 1)
	between(t, "repair download", peers.refill(1).Share(), 4.0/13, 4.0/13*1.03)
	v.unmount()
	peers.destroy(0)
	peers.destroy(5)
	v.mount("--read-only")
	compare()
	v.unmount()
}

func TestMainJobOnDirectories(t *testing.T) {
	t.Parallel()
	planOnDisk(t).withDirs(6).init().mainJob(filepath.Join(goSource(t), sized("crypto", "")), sized[int64](128, 1024)*mib)
}

func TestMainJobEncryptedOnSixSSHPeers(t *testing.T) {
	t.Parallel()
	newHosts(t).volume(6).withPassphrase("correct horse").init("--encrypt").mainJob(filepath.Join(goSource(t), sized("encoding", "")), sized[int64](32, 128)*mib)
}
