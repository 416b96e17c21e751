package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// held returns the paths of the fragments, records and checkpoints on all peers.
func (v *volume) held() (paths []string) {
	for peer := range v.dirs {
		paths = slices.Concat(paths, v.fragments(peer), v.objects(peer, "log/*"))
	}
	return paths
}

func (v *volume) stillHolds(paths []string) {
	v.t.Helper()
	for _, path := range paths {
		if _, err := os.Stat(path); err != nil {
			v.t.Fatal(err)
		}
	}
}

// readsOtherSide pastes the command that status gives for that.
func (v *volume) readsOtherSide(c content) {
	v.t.Helper()
	line := regexp.MustCompile(`(?m)^ +(rcfs recover --read-only .* rcfs mount --volume (\S+) (\S+))$`).FindStringSubmatch(v.run("status").stdout)
	if line == nil {
		v.t.Fatalf("status gives no command for the other side:\n%s", v.run("status").stdout)
	}
	paste := exec.Command("sh", "-c", line[1])
	paste.Env = slices.Concat(os.Environ(), v.env, []string{"PATH=" + filepath.Dir(binary) + ":" + os.Getenv("PATH")})
	if out, err := paste.CombinedOutput(); err != nil {
		v.t.Fatalf("%s: %v\n%s", line[1], err, out)
	}
	other := plan(v.t)
	other.state, other.mnt, other.env = line[2], line[3], v.env
	other.adopt().compare(c)
	other.unmount()
}

// awaitUpkeep waits for the background scrubber to have made a pass, on a mount that verifies often.
func (v *volume) awaitUpkeep() {
	v.t.Helper()
	note := filepath.Join(v.state, "scrub.json")
	_ = os.Remove(note)
	eventually(v.t, "a background scrub", func() bool { _, err := os.Stat(note); return err == nil })
}

// The machine has two of four peers on its own disks, and they make a majority.
func rolledBackWithItsDisks(t *testing.T) (v *volume, bringBack func()) {
	v = plan(t).withDirs(4).init("-k", "2").store(content{"old": mib})
	check(t, os.Remove(v.fragment(0))) // work for the scrubber
	rollBack := v.keep(v.state, v.dirs[0], v.dirs[1])
	v.store(content{"new": mib}).ok("snapshot", "create", "month")
	rollBack()
	return v, v.hide(2, 3)
}

func TestRolledBackMachineThatOnlyLooksGivesUpNothing(t *testing.T) {
	t.Parallel()
	v, bringBack := rolledBackWithItsDisks(t)
	v.mount().unmount()
	records := v.objects(0, "log/*")
	check(t, os.Remove(filepath.Join(v.state, "history"))) // also without that
	v.mountWatched("--scrub-interval", "1s").awaitUpkeep()
	v.ok("sync")
	bringBack()
	contains(t, v.exits(3, "status").stdout, "later commits")
	v.unmount()
	equal(t, "the records", v.objects(0, "log/*"), records)
	v.scrub("healthy")
	v.readsBack(content{"old": mib, "new": mib})
}

func TestRolledBackMachineThatWritesKeepsBothSides(t *testing.T) {
	t.Parallel()
	v, bringBack := rolledBackWithItsDisks(t)
	v.ok("snapshot", "create", "mistake")
	bringBack()
	before := v.held()
	v.mountWatched("--scrub-interval", "1s").write(content{"ours": mib}).awaitUpkeep()
	check(t, os.Remove(v.path("old")))
	v.ok("snapshot", "delete", "mistake")
	v.refuses(1, "nothing is deleted", "gc")
	v.refuses(1, "nothing is deleted", "recode", "--code", "rs")
	v.scrub("degraded")
	out := v.exits(3, "status").stdout
	contains(t, out, "2 commits that this machine's files do not follow")
	contains(t, out, "\n    rcfs gc --drop-foreign\n")
	v.unmount()
	v.readsOtherSide(content{"old": mib, "new": mib})

	// The warning outlasts the peers that gave rise to it, the index and the machine.
	back := v.hide(2, 3)
	check(t, os.Remove(filepath.Join(v.state, "index.db")))
	v.refuses(1, "nothing is deleted", "gc")
	back()
	equal(t, "other sides", len(v.elsewhere().recover("degraded", v.peers...).OtherSides), 1)
	contains(t, v.ok("gc", "--drop-foreign", "--dry-run").stdout, "Would give up: 2 commits")
	v.stillHolds(before)

	contains(t, v.ok("gc", "--drop-foreign").stdout, "Giving up: 2 commits")
	v.status("healthy")
	equal(t, "fragments", len(v.fragments(3)), 1)
	v.loseAllBut(2, 3).readsBack(content{"ours": mib})
}

// Only the old pack has what the peers hold of the kept file, and this machine has retired that.
func allPeersRolledBack(t *testing.T) (v *volume, rightDisks func()) {
	v = plan(t).withDirs(3).init().store(content{"kept": 3000, "doomed": mib})
	rollBack := v.keep(v.dirs...)
	check(t, os.Remove(v.mount().path("doomed")))
	v.churn()
	v.unmount()
	v.gc()
	rightDisks = v.keep(v.dirs...)
	rollBack()
	return v, rightDisks
}

func TestPeersThatWereAllRolledBackKeepWhatTheyHave(t *testing.T) {
	t.Parallel()
	old := content{"kept": 3000, "doomed": mib}
	t.Run("and the right disks come back", func(t *testing.T) {
		t.Parallel()
		v, rightDisks := allPeersRolledBack(t)
		before := files(t, v.dirs...)
		contains(t, v.exits(4, "status").stdout, "so many peers were rolled back")
		v.refuses(1, "was rolled back", "gc")
		v.scrub("unavailable")
		v.mountWatched().unmount()
		equal(t, "the peers", files(t, v.dirs...), before)
		rightDisks()
		v.status("healthy")
	})
	t.Run("and their state is taken", func(t *testing.T) {
		t.Parallel()
		v, _ := allPeersRolledBack(t)
		contains(t, v.exits(4, "status").stdout, "    rcfs recover --accept-older "+strings.Join(v.peers, " ")+"\n")
		v.refuses(1, "--accept-older", append([]string{"recover"}, v.peers...)...)
		v.recover("healthy", append([]string{"--accept-older"}, v.peers...)...)
		v.readsBack(old)
	})
	t.Run("and the backups go on", func(t *testing.T) {
		t.Parallel()
		v, _ := allPeersRolledBack(t)
		before := v.held()
		v.store(content{"kept": 3000, "later": mib})
		v.refuses(1, "was rolled back", "gc")
		v.status("degraded")
		v.stillHolds(before)
		v.readsOtherSide(old)
		elsewhere := v.elsewhere()
		equal(t, "what a new machine finds", elsewhere.recover("degraded", v.peers...).OtherSides[0].Kind, "rolled-back")
		elsewhere.readsBack(content{"kept": 3000, "later": mib})
		v.ok("gc", "--drop-foreign")
		v.status("healthy")
	})
}

func TestCommitOnPeersRolledBackUnderTheMountCanBeRecovered(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init().mount().write(content{"first": mib})
	rollBack := v.keep(v.dirs...)
	v.write(content{"lost": 0})
	rollBack()
	v.write(content{"last": mib})
	contains(t, v.exits(3, "status").stdout, "so many peers were rolled back")
	v.kill()
	elsewhere := v.elsewhere()
	elsewhere.ok(append([]string{"recover"}, v.peers...)...)
	elsewhere.readsBack(content{"first": mib, "lost": 0, "last": mib})
}

func TestOnePeerThatWasRolledBackHoldsUpDeletionUntilItIsMended(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"doomed": mib})
	rollBack := v.keep(v.dirs[2])
	v.store(onePack)
	check(t, os.Remove(v.mount().path("doomed")))
	v.unmount()
	rollBack()
	before := v.held()
	s := v.status("degraded")
	equal(t, "the peers that were rolled back", s.OtherSides[0].Peers, v.peers[2:3])
	equal(t, "the next step", s.Next, "rcfs scrub")
	v.refuses(1, "was rolled back", "gc")
	v.stillHolds(before)
	v.scrub("healthy")
	v.gc()
	equal(t, "fragments", len(v.fragments(2)), 1)
}

func TestOlderStateIsOnlyLookedAtUntilItIsChanged(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init().store(content{"a": mib}).store(content{"b": mib})
	records := v.objects(0, "log/*")
	spoilt := "log/" + filepath.Base(records[len(records)-1])
	v.store(content{"c": mib})
	for peer := range 2 {
		flip(t, v.objects(peer, spoilt)[0], 0.5)
	}
	back := v.hide(2)
	check(t, os.WriteFile(v.dirs[2], nil, 0o600)) // so that the scrub does not make it anew
	before := files(t, v.dirs[:2]...)
	v.recover("degraded", "--accept-older", v.peers[0], v.peers[1])
	v.mountWatched("--scrub-interval", "1s").compare(content{"a": mib})
	v.awaitUpkeep()
	v.ok("sync")
	v.unmount()
	v.scrub("degraded")
	v.refuses(1, "nothing is deleted", "gc")
	equal(t, "the peers", files(t, v.dirs[:2]...), before)
	check(t, os.Remove(v.dirs[2]))
	back()
	v.readsBack(content{"a": mib, "b": mib, "c": mib})
	v.scrub("healthy")
}

func TestMountDeletesOnlyWhatItCanAccountFor(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"doomed": mib})
	doomed := v.fragment(0)
	unknown := filepath.Join(filepath.Dir(filepath.Dir(doomed)), "packs-1", fmt.Sprintf("%016x-0-%016x", 1, 2))
	check(t, os.WriteFile(unknown, []byte("?"), 0o600))
	check(t, os.Remove(v.mountWatched("--keep-undo", "0").path("doomed")))
	eventually(t, "the mount's gc", func() bool {
		return strings.Contains(tool(t, "cat", filepath.Join(v.state, "mount.log")), "collected garbage")
	})
	equal(t, "the fragments", v.fragments(0), []string{unknown})
	v.gc()
	equal(t, "fragments", len(v.fragments(0)), 0)
	v.unmount()
}

func TestCommitFlagIsChecked(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	recovery := func(flags ...string) []string { return slices.Concat([]string{"recover"}, flags, v.peers) }
	v.refuses(2, "needs --read-only", recovery("--commit", "0123456789ab")...)
	v.refuses(2, "hexadecimal", recovery("--read-only", "--commit", "yesterday")...)
	v.refuses(1, "of its own", recovery("--read-only", "--commit", "0123456789ab")...)
	v.elsewhere().refuses(1, "no peer in reach holds", recovery("--read-only", "--commit", "0123456789ab")...)
	v.status("healthy")
}

// Three of four peers go back to before the kept file was repacked, so only a retired pack has it.
func repackThatIsLost(t *testing.T) (v *volume, rollBack func()) {
	v = plan(t).withDirs(4).init("-k", "3").store(content{"kept": 3000, "doomed": mib})
	rollBack = v.keep(v.dirs[:3]...)
	check(t, os.Remove(v.mount().path("doomed")))
	v.unmount()
	v.gc()
	return v, rollBack
}

func TestNewMachineNoticesThatPeersWereRolledBack(t *testing.T) {
	t.Parallel()
	v, rollBack := repackThatIsLost(t)
	rollBack()
	check(t, os.RemoveAll(v.state))
	v.recover("unavailable", v.peers...)
	v.refuses(1, "was rolled back", "gc")
	v.readsOtherSide(content{"kept": 3000, "doomed": mib})
}

func TestLeftoverPacksStayWhileFilesAreDamaged(t *testing.T) {
	t.Parallel()
	v, rollBack := repackThatIsLost(t)
	rollBack()
	leftover := v.fragments(0)
	contains(t, v.ok("gc", "--drop-foreign").stdout, "may hold what damaged files lack")
	equal(t, "the fragments", v.fragments(0), leftover)
	check(t, os.Remove(v.mount().path("kept")))
	v.unmount()
	v.gc()
	equal(t, "fragments", len(v.fragments(0)), 0)
}
