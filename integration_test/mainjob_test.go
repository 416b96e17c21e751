package integration

import (
	"os"
	"path/filepath"
	"testing"
)

// mainJob copies a tree and a large file in, loses a peer, scrubs, loses two others, and
// compares everything.
func (v *volume) mainJob(tree string, largeSize int64) {
	t := v.t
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
	objects, _ := usage(t, v.dirs[0])
	between(t, "objects that the tree makes on a peer", objects, 3, 99)
	_, before := usage(t, v.dirs...)
	tool(t, "rsync", "-a", large, v.mnt)
	v.remount()
	_, after := usage(t, v.dirs...)
	between(t, "stored bytes over n·k/(k²−k+1)", float64(after-before)/float64(largeSize)/(24.0/13), 1, 1.03)
	compare()
	equal(t, "losses survivable", v.status("healthy").LossesSurvivable, 2)

	v.wipe(1)
	equal(t, "losses survivable", v.status("degraded").LossesSurvivable, 1)
	between(t, "repair download", v.scrub("healthy", "--quick").Share(), 4.0/13, 4.0/13*1.03)
	v.unmount()
	check(t, os.RemoveAll(v.dirs[0]))
	check(t, os.RemoveAll(v.dirs[5]))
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
