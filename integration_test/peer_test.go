package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

// manyPacks stores each file in a pack of its own.
func (v *volume) manyPacks(count, size int) content {
	v.t.Helper()
	c := content{}
	for i := range count {
		name := fmt.Sprint("file", i)
		c[name] = size
		check(v.t, writeSynced(v.path(name), int64(size)))
	}
	return c
}

func (v *volume) drop(peer int) {
	v.peers, v.dirs = slices.Delete(v.peers, peer, peer+1), slices.Delete(v.dirs, peer, peer+1)
}

func TestLifeOfAPeerWhileMounted(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(0).withDirs(6).init().mountWatched()
	c := v.manyPacks(28, mib/4)
	v.refuses(1, "needs 6", "peer", "remove", v.peers[0])
	v.refuses(1, "not a peer", "peer", "remove", "stranger")

	h.add(v, "seventh")
	v.ok("peer", "add", v.peers[6])
	equal(t, "peers listed", len(decode[status](t, v.ok("peer", "list", "--json")).Peers), 7)
	between(t, "fragments moved", v.report("rebalance").FragmentsMoved, 24, 28)
	for peer := range 6 {
		between(t, "fragments on a peer", len(v.fragments(peer)), 23, 24)
	}
	equal(t, "fragments moved again", v.report("rebalance").FragmentsMoved, 0)

	r := v.report("peer", "remove", "peer0") // relative to the command, not to the mount's process
	equal(t, "fragments regenerated in a drain", r.FragmentsRepaired, 0)
	equal(t, "files left on the removed peer", len(files(t, v.dirs[0])), 1)
	v.drop(0)

	v.withDirs(1)
	v.peers[6], v.dirs[6] = v.peers[6]+"new", v.dirs[6]+"new"
	equal(t, "fragments copied", v.report("peer", "replace", v.peers[0], v.peers[6]).FragmentsMoved, 28)
	v.drop(0)

	v.destroy(0)
	h.add(v, "eighth")
	equal(t, "fragments regenerated", v.report("peer", "replace", v.peers[0], v.peers[6]).FragmentsRepaired, 28)
	v.drop(0)

	check(t, os.Rename(v.dirs[0], v.dirs[0]+"moved"))
	v.refuses(1, "does not hold", "peer", "move", v.peers[0], v.peers[1])
	v.ok("peer", "move", v.peers[0], v.peers[0]+"moved")
	v.dirs[0] += "moved"
	equal(t, "peers", len(v.status("healthy").Peers), 6)
	v.unmount()
	v.survivesAnyTwo(c)
}

func TestInterruptedDrainIsResumed(t *testing.T) {
	t.Parallel()
	for name, signal := range map[string]os.Signal{"interrupted": os.Interrupt, "killed": os.Kill} {
		for _, command := range []string{"remove", "replace"} {
			t.Run(name+" "+command, func(t *testing.T) {
				t.Parallel()
				v := newVolume(t).mount()
				c := v.manyPacks(16, mib)
				v.unmount()
				args := []string{"peer", command, v.peers[0]}
				if v.withDirs(1); command == "remove" {
					v.ok("peer", "add", v.peers[6])
				} else {
					args = append(args, v.peers[6])
				}
				cmd := v.command(append(args, "--bwlimit", "500KB")...)
				check(t, cmd.Start())
				eventually(t, "the drain is under way", func() bool { return len(v.fragments(6)) > 4 })
				check(t, cmd.Process.Signal(signal))
				_ = cmd.Wait()
				equal(t, "peers", len(v.status("healthy").Peers), 7)
				v.readsBack(c)
				v.ok(args...)
				v.ok("gc")
				equal(t, "peers", len(v.status("healthy").Peers), 6)
				equal(t, "fragments on the new peer", len(v.fragments(6)), 16)
				v.hide(1, 2)
				v.readsBack(c)
			})
		}
	}
}

func TestReplacementThatDoesNotFitCanBeUndone(t *testing.T) {
	t.Parallel()
	v, small := newVolume(t).store(onePack), testbed.Tmpfs(t, mib)
	v.refuses(1, "still has fragments", "peer", "replace", v.peers[0], small)
	v.refuses(1, "rcfs peer add", "peer", "replace", small, v.peers[0])
	v.ok("peer", "add", v.peers[0])
	v.ok("peer", "remove", small)
	equal(t, "peers", len(v.status("healthy").Peers), 6)
	v.survivesAnyTwo(onePack)
}

func TestReplacedDiskThatComesBackIsCleanedUp(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack).mount()
	restore := v.hide(0)
	v.ok("peer", "replace", v.peers[0], "new")
	restore()
	v.ok("peer", "add", v.peers[0])
	v.ok("gc")
	equal(t, "its old fragments", len(v.fragments(0)), 0)
	v.ok("peer", "remove", v.peers[0])
	equal(t, "files left on it", len(files(t, v.dirs[0])), 1)
	v.unmount()
	v.readsBack(onePack)
}

func TestPeersOfDifferentSizesFillEvenly(t *testing.T) {
	t.Parallel()
	v := plan(t)
	for _, size := range []int64{64, 32, 32, 16, 16} {
		dir := testbed.Tmpfs(t, size*mib)
		v.withPeer(dir, dir)
	}
	v.init("-n", "3", "-k", "2").mount()
	c := v.manyPacks(50, mib) // more than the small peers could take a fragment of each
	s := v.status("healthy")
	equal(t, "losses survivable", s.LossesSurvivable, 1)
	between(t, "a middle peer over a small one", float64(s.Peers[1].StoredBytes)/float64(s.Peers[4].StoredBytes), 1.7, 2.4)
	v.unmount()
	v.wipe(0)
	v.readsBack(c)
}

func TestKSurvivorsAndNewDisksLeadBackToHealth(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(6).init("-k", "2").store(onePack)
	for _, dir := range v.dirs[:4] {
		check(t, os.RemoveAll(dir))
	}
	v.refuses(1, "--others-lost", "peer", "replace", v.peers[3], "new3")
	if _, err := os.Stat(filepath.Join(v.root, "new3")); err == nil {
		t.Fatal("the refused replacement was left behind")
	}
	v.ok("peer", "replace", v.peers[3], "new3", "--others-lost")
	for peer := range 3 {
		equal(t, "the next step", v.status("degraded").Next, "rcfs peer replace "+v.peers[peer]+" NEW")
		v.ok("peer", "replace", v.peers[peer], fmt.Sprint("new", peer))
	}
	equal(t, "peers", len(v.status("healthy").Peers), 6)
	v.store(content{"later": mib}).hide(4, 5)
	v.readsBack(content{"file": 8 * mib, "later": mib})
}
