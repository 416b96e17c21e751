package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// elsewhere returns the same volume on a machine that has nothing of it.
func (v *volume) elsewhere() *volume {
	other := plan(v.t)
	other.peers, other.dirs, other.env = v.peers, v.dirs, v.env
	return other
}

// churn makes enough commits for gc to find a checkpoint worth while.
func (v *volume) churn() content {
	c := content{}
	for i := range 25 {
		c[fmt.Sprint("churn", i)] = 0
		check(v.t, writeSynced(v.path(fmt.Sprint("churn", i)), 0))
	}
	return c
}

func (v *volume) checkpointed() content {
	v.t.Helper()
	c := v.mount().churn()
	v.unmount()
	v.gc()
	equal(v.t, "records after the checkpoint", len(v.objects(0, "log/0*")), 1)
	return c
}

func TestRecoveryAfterTwentyRepairsLeadsBackToHealth(t *testing.T) {
	t.Parallel()
	for _, survivors := range [][]int{{5, 0, 3, 2}, {4, 1}} {
		t.Run(fmt.Sprint("k is ", len(survivors)), func(t *testing.T) {
			t.Parallel()
			tree := filepath.Join(t.TempDir(), "tree") + "/"
			tool(t, "cp", "-a", filepath.Join(goSource(t), "encoding"), tree)
			check(t, writeNoise(tree+"large", 9*mib))
			v := planOnDisk(t).withDirs(6).init("-k", fmt.Sprint(len(survivors))).mount()
			tool(t, "rsync", "-a", "--modify-window=-1", tree, v.mnt)
			for round := range 20 {
				if v.wipe(round * 5 % 6); v.scrub("healthy", "--quick").FragmentsRepaired == 0 {
					t.Fatal("nothing was repaired")
				}
				if round == 18 {
					v.gc()
				}
			}
			v.unmount()
			between(t, "parts of a checkpoint", len(v.objects(0, "log/part-*")), 1, 1)

			var given []string
			for _, i := range survivors {
				given = append(given, filepath.Join(t.TempDir(), "found"))
				check(t, os.Rename(v.dirs[i], given[len(given)-1]))
			}
			check(t, os.RemoveAll(v.root))
			w := v.elsewhere()
			before := files(t, given...)
			s := w.recover("degraded", given...)
			equal(t, "doubt about the newest state", len(s.Warnings) > 0, len(survivors) < 3)
			compare := func() {
				tool(t, "diff", "-r", tree, w.mount().mnt)
				equal(t, "the tree", describe(t, w.mnt, true), describe(t, tree, true))
				w.unmount()
			}
			compare()
			equal(t, "the peers", files(t, given...), before)

			for i, old := range v.peers {
				if !slices.Contains(survivors, i) {
					w.ok("peer", "replace", old, fmt.Sprint("new", i), fmt.Sprint("--others-lost=", len(survivors) < 3))
				}
			}
			equal(t, "warnings", w.status("healthy").Warnings, []string{})
			check(t, writeNoise(tree+"later", mib))
			tool(t, "rsync", "-a", "--modify-window=-1", tree, w.mount().mnt)
			w.unmount()
			for _, dir := range given[:2] {
				check(t, os.RemoveAll(dir))
			}
			compare()
		})
	}
}

func TestRecoveryOverSSHReadsNoFileData(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	c := content{"file": 30 * mib}
	v := h.volume(6).init().store(c).elsewhere()
	up, down := h.bytes()
	v.recover("healthy", v.peers[2:]...) // the other two are found where they were
	upAfter, downAfter := h.bytes()
	between(t, "bytes both ways", upAfter-up+downAfter-down, 1, mib/2)
	v.store(content{"later": mib}).readsBack(c)
}

func TestRecoveryFromStalePeersSaysThatItIsUnsure(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(6).init("-k", "2").store(content{"old": mib})
	restore := v.hide(4, 5)
	v.store(content{"new": mib})
	restore()
	restore = v.hide(0, 1, 2, 3)
	w := v.elsewhere()
	contains(t, strings.Join(w.recover("degraded", v.peers[4:]...).Warnings, "\n"), "to be sure")
	contains(t, w.ok("mount", w.mnt).stderr, "to be sure")
	w.compare(content{"old": mib})
	w.ok("unmount")
	restore()
	equal(t, "warnings", w.status("degraded").Warnings, []string{})
	w.readsBack(content{"old": mib, "new": mib})
}

func TestRecoveryNamesTheFilesThatItCannotReadYet(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"old": mib})
	restore := v.hide(0)
	v.store(content{"new": mib})
	restore()
	v.hide(4, 5)
	w := v.elsewhere()
	equal(t, "damaged files", w.recover("unavailable", v.peers[:4]...).DamagedFiles, []string{"new"})
	w.readsBack(content{"old": mib})
}

func TestGapIsRefusedUnlessAnOlderStateIsAccepted(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"a": mib}).store(content{"b": mib}).store(content{"c": mib})
	for peer := range v.dirs {
		flip(t, v.objects(peer, "log/*-0000000000000003-*")[0], 0.9)
	}
	w := v.elsewhere()
	w.refuses(1, "--accept-older", append([]string{"recover"}, v.peers...)...)
	contains(t, w.recover("degraded", append(v.peers, "--accept-older")...).Warnings[0], "commit 3")
	w.mount().compare(content{"a": mib})
	equal(t, "files and the root", len(files(t, w.mnt)), 2)
	w.write(content{"d": mib}).unmount()
	w.gc("--drop-foreign")
	w.status("healthy")
	w.loseAllBut(0, 1, 2, 3).readsBack(content{"a": mib, "d": mib})
}

func TestCheckpointIsScrubbedAndRepaired(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	v.checkpointed()
	want := files(t, v.dirs...)
	for peer := range 5 {
		flip(t, v.objects(peer, "log/part-*")[0], 0.5)
	}
	v.elsewhere().recover("healthy", v.peers...)
	v.scrub("healthy")
	equal(t, "the peers", files(t, v.dirs...), want)

	// With no good copy left, a new one is made.
	for peer := range 6 {
		flip(t, v.objects(peer, "log/part-*")[0], 0.5)
	}
	v.scrub("healthy")
	v.loseAllBut(2, 3, 4, 5).readsBack(onePack)
}

// The record of a checkpoint has reached the survivors, and its parts have not.
func TestCheckpointThatWasCutShortLeavesThePreviousOneInService(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	v.checkpointed()
	v.mount().churn()
	v.write(content{"later": mib}).unmount()
	saved := t.TempDir()
	tool(t, "cp", append([]string{"-a", "-t", saved}, v.dirs...)...)
	v.gc()
	for peer, dir := range v.dirs {
		part := v.objects(peer, "log/part-*")[0]
		check(t, os.Rename(part, part+".tmp-1"))
		tool(t, "cp", "-an", filepath.Join(saved, filepath.Base(dir))+"/.", dir)
	}
	v.loseAllBut(0, 2, 3, 5).readsBack(content{"file": 8 * mib, "later": mib})
}

func TestLogIsNotTrimmedWhileKPeersLackTheCheckpoint(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(5).init("-k", "2")
	restore := v.hide(3, 4)
	v.mount().churn()
	v.unmount()
	v.gc()
	between(t, "objects in the log", len(v.objects(0, "log/*")), 28, 28)
	restore()
	v.scrub("healthy")
	v.gc()
	between(t, "objects in the log", len(v.objects(0, "log/*")), 2, 3)
}

func TestBadRecoveryLeavesNothing(t *testing.T) {
	t.Parallel()
	v, other := newVolume(t).store(onePack), newVolume(t)
	w := v.elsewhere()
	check(t, os.Symlink(v.dirs[0], filepath.Join(w.root, "link")))
	tool(t, "cp", "-a", v.dirs[0], filepath.Join(w.root, "copy"))
	three := []string{"recover", v.peers[0], v.peers[1], v.peers[2]}
	restore := v.hide(3, 4, 5)
	for cause, last := range map[string]string{
		"needs 4": "typo", "same directory": "link", "copies of it": "copy", "different volumes": other.peers[3], "state directory": w.state,
	} {
		w.refuses(1, cause, append(three, last)...)
	}
	restore()
	w.refuses(1, "no peer is there", "recover", "a", "b")
	w.refuses(2, "PEER", "recover")
	if _, err := os.Stat(w.state); err == nil {
		t.Fatal("a state directory was left behind")
	}
	before := files(t, other.state)
	other.refuses(1, "another volume", append(three, v.peers[3])...)
	equal(t, "the other volume's state", files(t, other.state), before)
	v.mount().refuses(1, "unmount it", append(three, v.peers[3])...)
	v.unmount()
}

func TestRecoveryMendsTheStateThatIsThere(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	check(t, os.WriteFile(filepath.Join(v.state, "volume.json"), []byte("{\x00"), 0o600))
	v.refuses(1, "rcfs recover", "status")
	flip(t, filepath.Join(v.dirs[0], "rcfs-peer"), 0.2)
	v.recover("degraded", append([]string{"--read-only"}, v.peers[:4]...)...)
	v.recover("degraded", v.peers[2:]...)
	v.scrub("healthy", "--quick")
	v.store(content{"later": mib}).readsBack(onePack)
}
