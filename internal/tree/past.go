package tree

import (
	"fmt"
	"path"
	"slices"
	"strings"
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

// Find returns the file at a path in some state. It follows no symbolic link, but for [Latest] in the snapshot directory.
func (t *Tree) Find(past Past, p format.Path) (Inode, error) {
	within := path.Clean("/" + string(p))
	if past.Snapshot == "" && past.At.IsZero() {
		rest, isLatest := strings.CutPrefix(within+"/", path.Join("/", SnapshotDirName, Latest)+"/")
		if !isLatest {
			return t.Walk(p)
		}
		past.Snapshot, within = Latest, rest
	}
	s, err := t.SnapshotOf(past)
	if err != nil {
		return Inode{}, err
	}
	return t.Walk(format.Path(path.Join(SnapshotDirName, string(s.Name), within)))
}

// SnapshotOf returns the snapshot that a past state is.
func (t *Tree) SnapshotOf(past Past) (Snapshot, error) {
	if past.Snapshot != "" {
		return t.snapshotFor(past.Snapshot)
	}
	for _, s := range slices.Backward(t.Snapshots()) {
		if !s.Time.After(past.At) {
			return s, nil
		}
	}
	return Snapshot{}, advice.Add(fmt.Errorf("there is no snapshot from %s or before", past.At.Format(time.DateTime)), advice.ListSnapshots)
}

func (t *Tree) snapshotFor(name format.Path) (Snapshot, error) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	if s, ok := t.state.snapshotNamed(string(name)); ok {
		return t.state.describe(s), nil
	}
	if s, ok := t.state.userSnapshot(string(name)); ok {
		return s, nil
	}
	return Snapshot{}, errNoSnapshot(name, "")
}
