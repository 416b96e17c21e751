package tree

import (
	"fmt"
	"path"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
)

// Past picks a state of the tree: a snapshot by its name, or the last one up to a time. The zero value is the
// current tree.
type Past struct {
	Snapshot format.Path
	At       time.Time
}

// Find returns the file at a path in some state. It follows no symbolic link.
func (t *Tree) Find(past Past, p format.Path) (Inode, error) {
	if past.Snapshot == "" && past.At.IsZero() {
		return t.Walk(p)
	}
	s, err := t.SnapshotOf(past)
	if err != nil {
		return Inode{}, err
	}
	return t.Walk(format.Path(path.Join(SnapshotDirName, string(s.Name), path.Clean("/"+string(p)))))
}

// SnapshotOf returns the snapshot that a past state is.
func (t *Tree) SnapshotOf(past Past) (Snapshot, error) {
	for _, s := range slices.Backward(t.Snapshots()) {
		if s.Name == past.Snapshot || past.Snapshot == "" && !s.Time.After(past.At) {
			return s, nil
		}
	}
	if past.Snapshot == "" {
		return Snapshot{}, advice.Add(fmt.Errorf("there is no snapshot from %s or before", past.At.Format(time.DateTime)), advice.ListSnapshots)
	}
	return Snapshot{}, advice.Add(fmt.Errorf("there is no snapshot %q", string(past.Snapshot)), advice.ListSnapshots)
}
