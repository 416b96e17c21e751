package tree_test

import (
	"fmt"
	"math/rand/v2"
	"path"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
)

const day = 24 * time.Hour

func asMount(v *volume) {
	v.Tree.KeepUndo(day)
	v.Tree.SetMounted(true)
}

// undoStates commits, and returns the paths of the states.
func undoStates(v *volume) (paths []string) {
	v.T.Helper()
	v.Sync()
	states, _ := v.Tree.Committer().UndoStates()
	for _, s := range states {
		paths = append(paths, path.Join(tree.SnapshotDirName, string(s.Name)))
	}
	return paths
}

func commits(v *volume) uint64 {
	head, err := v.Repo.Index().Head()
	expect.NoError(v.T, err)
	return head.Seq
}

func TestAnUndoStateHasWhatWasNotCommittedAndTakesNoCommit(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		asMount(v)
		v.Create("old", []byte("old"))
		v.Sync()
		before := commits(v)
		v.Create("new", []byte("new"))
		v.Create("slow", []byte("slow"))
		v.Delete("old")
		v.Delete("new")
		v.Sync()
		expect.Equal(t, "commits", commits(v)-before, 1)
		time.Sleep(10 * time.Minute)
		v.Delete("slow")
		states := undoStates(v)
		expect.Equal(t, "states", len(states), 1)
		collect(v)
		for _, client := range []*volume{v, v.Recovered()} {
			for _, name := range []string{"old", "new", "slow"} {
				client.ExpectContent(path.Join(states[0], name), []byte(name))
			}
			expect.Equal(t, "what is listed", slices.Concat(namesIn(client, root), namesIn(client, tree.SnapshotDirIno)), nil)
			expect.Equal(t, "snapshots", client.Tree.Snapshots(), nil)
			for _, past := range []tree.Past{{Snapshot: tree.Latest}, {At: time.Now()}} {
				expect.Contains(t, fmt.Sprint(errorOf(client.Tree.Find(past, ""))), "no snapshot")
			}
		}
	})
}

// Each state must be the tree as it was just before the edit that began it, whatever becomes of the commits.
func TestUndoStatesMatchAModel(t *testing.T) {
	for seed := range uint64(4) {
		run(t, func(t *testing.T, v *volume) {
			rng := rand.New(rand.NewPCG(seed, 1))
			v.Mkdir(root, "a")
			v.Mkdir(root, "b")
			v.Tree.KeepUndo(day)
			now, kept, checked := model{}, []model{}, 0
			pending := func() int { _, pending := v.Tree.Committer().UndoStates(); return pending }
			someChanges := func() {
				for range 6 {
					before, states := now.clone(), pending()
					expect.NoError(t, now.change(v, rng))
					if pending() > states {
						kept = append(kept, before)
					}
					now.check(v, "")
				}
			}
			for round := range 12 {
				someChanges()
				v.Make(root, fmt.Sprint(round), regular) // so that there is something to commit
				switch rng.IntN(3) {
				case 0:
					blocked, release := v.BlockPuts(memvolume.IsLog)
					flushed := inBackground(v.Tree.Committer().Flush)
					<-blocked
					someChanges()
					v.SetAway(true, 0, 1)
					release()
					expect.Equal(t, "the commit fails", <-flushed != nil, true)
					v.SetAway(false, 0, 1)
				case 1:
					someChanges()
					expect.NoError(t, errorOf(v.Tree.Committer().GiveWay()))
					kept = nil
				}
				states := undoStates(v)
				collect(v)
				other := v.Recovered()
				now.check(other, "")
				expect.Equal(t, "states", len(states), len(kept))
				for i, m := range kept {
					m.check(other, states[i])
				}
				other.Close()
				checked += len(kept)
				time.Sleep(time.Hour)
			}
			expect.Between(t, "states checked", checked, 5, 500)
		})
	}
}

func TestChurnMakesFewUndoStatesAndDisplacesNone(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		asMount(v)
		v.Create("first", []byte("first"))
		v.Delete("first")
		first, busy := undoStates(v)[0], v.Create("busy", []byte("0"))
		for i := range 200 {
			expect.NoError(t, v.Tree.Write(busy, 0, fmt.Append(nil, i)))
		}
		expect.Equal(t, "states after a burst of overwrites", len(undoStates(v)), 4)
		v.Create("second", []byte("second"))
		v.Delete("second")
		v.ExpectContent(undoStates(v)[4]+"/second", []byte("second"))
		for i := range 3 * 30 {
			if i == 3*24 {
				v.ExpectContent(first+"/first", []byte("first"))
			}
			time.Sleep(20 * time.Minute)
			v.Create("temporary", random(byte(i), 10))
			v.Delete("temporary")
			expect.Between(t, "states", len(undoStates(v)), 5, 38)
		}
		expect.Equal(t, "the first is left", slices.Contains(undoStates(v), first), false)
	})
}

func TestWhatLosesNothingMakesNoUndoState(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		asMount(v)
		ino := v.Create(".temporary", []byte("one"))
		expect.NoError(t, v.Tree.Write(ino, 3, []byte("two")))
		expect.NoError(t, v.Tree.Rename(root, ".temporary", root, "file", tree.Replace))
		expect.NoError(t, v.Tree.Allocate(ino, tree.Allocation{Length: 3}))
		expectError(t, v.Tree.Remove(root, "file", true), syscall.ENOTDIR)
		v.Create("other", nil)
		snapshot(v, "s")
		v.Delete("other")
		expect.Equal(t, "states", undoStates(v), nil)

		// Without a mount, only the loss of what no snapshot has makes one.
		v.Tree.SetMounted(false)
		v.Create("new", []byte("new"))
		v.Sync()
		expect.NoError(t, v.Tree.Write(ino, 0, []byte("1")))
		v.Sync()
		expect.NoError(t, v.Tree.Write(ino, 3, []byte("2")))
		expect.Equal(t, "states without a mount", undoStates(v), nil)
		v.Delete("new")
		v.ExpectContent(undoStates(v)[0]+"/new", []byte("new"))
	})
}

func TestALateLossIsKeptForADayOfItsOwn(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		asMount(v)
		v.Create("early", nil)
		v.Create("late", []byte("late"))
		v.Delete("early")
		time.Sleep(2 * time.Hour)
		v.Delete("late")
		states := undoStates(v)
		v.Reopen()
		time.Sleep(day)
		snapshot(v, "")
		expect.Equal(t, "states", undoStates(v), states[1:])
		v.ExpectContent(states[1]+"/late", []byte("late"))
		time.Sleep(2 * time.Hour)
		snapshot(v, "")
		expect.Equal(t, "states after their time", undoStates(v), nil)
	})
}
