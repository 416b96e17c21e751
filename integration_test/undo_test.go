package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/harness"
)

func (v *volume) undoStates() (names []string) {
	v.t.Helper()
	for _, s := range decode[struct{ States []struct{ Name string } }](v.t, v.ok("undo", "--json")).States {
		names = append(names, s.Name)
	}
	return names
}

// compareState checks some files in a snapshot or an undo state.
func (v *volume) compareState(name string, c content) {
	v.t.Helper()
	for file, size := range c {
		got, err := os.ReadFile(v.path(filepath.Join(".snapshots", name, file)))
		check(v.t, err)
		equal(v.t, file+" is right", string(got) == string(randomBytes(file, size)), true)
	}
}

func TestRemovalCanBeUndoneAlsoAfterARecovery(t *testing.T) {
	t.Parallel()
	c := content{"large": 2 * mib, "small": 100}
	v := newVolume(t).mount()
	contains(t, v.ok("undo").stdout, "no undo state")
	v.write(c)
	shell(t, v.mnt, "rm -rf *")
	states := v.undoStates()
	equal(t, "states", len(states), 1)
	equal(t, "what is listed", tool(t, "ls", "-A", v.path(".snapshots"))+v.ok("snapshot", "list").stdout, "")
	contains(t, v.ok("status", "--json").stdout, `"snapshots": 0`)
	contains(t, v.ok("gc", "--dry-run").stdout, "Would drop 1 undo state")
	v.unmount()
	check(t, os.RemoveAll(v.state))
	v.ok(append([]string{"recover"}, v.peers...)...)
	equal(t, "states after a recovery", v.undoStates(), states)
	pasted := 0
	for line := range strings.Lines(v.ok("undo", "--volume", v.state+"/").stdout) {
		if command, ok := strings.CutPrefix(line, "    rcfs "); ok {
			contains(t, shell(t, v.root, `RCFS_VOLUME=/nowhere "$1" `+command+"ls -R", harness.Binary()), "large")
			pasted++
		}
	}
	equal(t, "commands", pasted, 2)
	restored := *v
	restored.mnt = filepath.Join(v.root, states[0])
	restored.compare(c)
	v.mount().compareState(states[0], c)
	contains(t, v.ok("gc").stdout, "Dropped 1 undo state")
	equal(t, "states after gc", v.undoStates(), nil)
	equal(t, "stored bytes", v.status("healthy").StoredBytes, 0)
	v.unmount()
}

func TestUndoStateExpiresOrIsTurnedOff(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount("--keep-undo", "0").write(content{"file": 100})
	check(t, os.Remove(v.path("file")))
	contains(t, v.ok("undo").stdout, "--keep-undo 0")
	v.unmount()
	v.mountWatched("--keep-undo", "3s").write(content{"file": mib})
	shell(t, v.mnt, ": > file")
	v.compareState(v.undoStates()[0], content{"file": mib})
	eventually(t, "the space is freed", func() bool { return len(v.fragments(0)) == 0 })
	equal(t, "states", v.undoStates(), nil)
	v.unmount()
}

func TestUndoStateGivesWayToAWriter(t *testing.T) {
	t.Parallel()
	old, c := content{"old": 36 * mib}, content{"new": 36 * mib}
	v := onSmallDisks(t).store(old).mountWatched()
	check(t, os.Remove(v.path("old")))
	equal(t, "states", len(v.undoStates()), 1)
	v.write(c)
	equal(t, "states", v.undoStates(), nil)
	v.unmount()
	v.readsBack(c)
}

func TestDamageThatOnlyAnUndoStateHasIsNoTrouble(t *testing.T) {
	t.Parallel()
	other := content{"other": 100}
	v := newVolume(t).store(onePack).store(other)
	for peer := range 3 {
		spoilStripe(t, v.fragment(peer), 2)
	}
	v.scrub("unavailable")
	shell(t, v.mount().mnt, "rm *")
	states := v.undoStates()
	equal(t, "the next step", v.status("healthy").Next, "")
	equal(t, "problems", strings.Contains(v.ok("scrub").stdout, "cannot be repaired"), false)
	v.compareState(states[0], other)
	v.unmount()
}

func TestUndoSaysWhenTheLastStateMayLackWhatIsMissed(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	shell(t, v.mnt, "touch a b c && rm a b c && touch swap && rm swap")
	states := v.undoStates()
	contains(t, v.ok("undo").stdout, states[0]+" has 2 files more than the last")
	equal(t, "a snapshot is named", strings.Contains(v.ok("undo").stdout, "The snapshot"), false)
	shell(t, v.mnt, "touch thesis")
	v.ok("snapshot", "create", "night")
	shell(t, v.mnt, "rm thesis")
	equal(t, "states", v.undoStates(), states)
	contains(t, v.ok("undo").stdout, "--snapshot night")
	v.unmount()
}
