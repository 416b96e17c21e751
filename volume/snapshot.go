package volume

import (
	"context"
	"io/fs"
	"time"

	"github.com/rcfs/rcfs/internal/tree"
)

// Snapshot is the files as they were at one commit. It costs only the space of what has changed since.
type Snapshot struct {
	Name string
	Time time.Time
}

func snapshotOf(s tree.Snapshot) Snapshot { return Snapshot{Name: string(s.Name), Time: s.Time} }

// CreateSnapshot commits all changes so far, and then a snapshot of them. With an empty name it is named
// by its time. On a mounted volume it does not wait for pages that were changed through memory maps.
func (v *Volume) CreateSnapshot(ctx context.Context, name string) (Snapshot, error) {
	if err := v.checkOpen(); err != nil {
		return Snapshot{}, err
	}
	if err := tree.CheckSnapshotName(name); name != "" && err != nil {
		return Snapshot{}, err
	}
	s, err := v.parts().Tree().CreateSnapshot(ctx, name, time.Now())
	return snapshotOf(s), err
}

// Snapshots returns the snapshots, oldest first.
func (v *Volume) Snapshots() (all []Snapshot) {
	for _, s := range v.parts().Tree().Snapshots() {
		all = append(all, snapshotOf(s))
	}
	return all
}

// SnapshotFS is [Volume.FS] for the files of a snapshot. The name "latest" gives the newest, unless one
// has that name. If there is none, the error matches [fs.ErrNotExist].
func (v *Volume) SnapshotFS(name string) (fs.FS, error) {
	if err := v.checkOpen(); err != nil {
		return nil, err
	}
	t := v.parts().Tree()
	root, err := t.Lookup(tree.SnapshotDirIno, name)
	if err == nil && root.Target != "" {
		root, err = t.Lookup(tree.SnapshotDirIno, root.Target)
	}
	if err != nil {
		return nil, pathError("open snapshot", name, err)
	}
	return &fileSystem{volume: v, tree: t, root: root.Ino}, nil
}
