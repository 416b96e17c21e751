package tree_test

import (
	"errors"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
)

var noon = time.Date(2024, 5, 6, 12, 0, 0, 0, time.UTC)

func snapshot(v *volume, name string) tree.Snapshot {
	v.T.Helper()
	s, err := v.Tree.CreateSnapshot(v.T.Context(), name, noon)
	expect.NoError(v.T, err)
	return s
}

func TestASnapshotHoldsThePendingChangesAndNeverChanges(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		ino := v.Create("file", []byte("old"))
		snapshot(v, "s")
		expect.NoError(t, v.Tree.Write(ino, 0, []byte("new")))
		v.Create("later", nil)
		beforeAndAfterCommit(v, func() {
			dir, file := v.Stat(".snapshots/s"), v.Stat(".snapshots/s/file").Ino
			v.ExpectContent(".snapshots/s/file", []byte("old"))
			expect.Equal(t, "names in the snapshot", namesIn(v, dir.Ino), []string{"file"})
			expect.Equal(t, "names in the root", namesIn(v, root), []string{"file", "later"})
			expect.Equal(t, "parent", dir.Parent, tree.SnapshotDirIno)
			expectError(t, v.Tree.Write(file, 0, []byte("x")), syscall.EROFS)
			expectError(t, v.Tree.Remove(dir.Ino, "file", false), syscall.EROFS)
			expectError(t, v.Tree.Rename(root, "later", dir.Ino, "x", tree.Replace), syscall.EROFS)
			expectError(t, v.Tree.Rename(dir.Ino, "file", root, "x", tree.Replace), syscall.EROFS)
			expectError(t, errorOf(v.Tree.Link(file, root, "x")), syscall.EXDEV)
		})
	})
}

func TestSnapshotNames(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		snapshot(v, "")
		snapshot(v, "")
		expect.NoError(t, errorOf(v.Tree.CreateSnapshot(t.Context(), "older", noon.Add(-time.Hour))))
		expect.Contains(t, fmt.Sprint(errorOf(v.Tree.CreateSnapshot(t.Context(), "older", noon))), "already")
		expect.Equal(t, "names", namesIn(v, tree.SnapshotDirIno), []string{"2024-05-06_120000", "2024-05-06_120000-2", "older"})
		expect.Equal(t, "the first in the list", v.Tree.Snapshots()[0].Name, "older")
		for name, valid := range map[string]bool{"a b": true, "": false, "..": false, "a/b": false} {
			expect.Equal(t, name+" is valid", tree.CheckSnapshotName(name) == nil, valid)
		}
	})
}

func TestSnapshotsAreDeletedAllOrNone(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		v.Create("file", []byte("content"))
		a, b := snapshot(v, "a"), snapshot(v, "b")
		file := v.Stat(".snapshots/a/file").Ino
		expect.Contains(t, fmt.Sprint(errorOf(v.Tree.DeleteSnapshots([]tree.Snapshot{a, {Name: "c"}}))), "none was deleted")
		undo := v.FailPuts(memvolume.IsLog, errors.New("disk error"))
		expectError(t, errorOf(v.Tree.DeleteSnapshots([]tree.Snapshot{a})), repo.ErrNoQuorum)
		undo()
		v.ExpectContent(".snapshots/a/file", []byte("content"))

		deleted, err := v.Tree.DeleteSnapshots([]tree.Snapshot{a, {Name: "a"}, {Name: "b"}})
		expect.NoError(t, err)
		expect.Equal(t, "deleted", deleted, []tree.Snapshot{a, b})
		expectError(t, errorOf(v.Tree.Read(file, 0, 1)), syscall.ESTALE)
		expect.Equal(t, "number of the next", snapshot(v, "a").Number, 3)
		expect.Contains(t, fmt.Sprint(errorOf(v.Tree.DeleteSnapshots([]tree.Snapshot{a}))), "none was deleted")
	})
}
