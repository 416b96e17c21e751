package tree

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/meta"
)

// Snapshot is the tree as it was at one commit.
type Snapshot struct {
	Name   format.Path `json:"name"`
	Time   time.Time   `json:"time"`
	Number uint64      `json:"number"` // never used again
}

func snapshotOf(s meta.Snapshot) Snapshot {
	return Snapshot{Name: format.Path(s.Name), Time: time.Unix(s.Time, 0), Number: s.Number}
}

// Snapshots returns the snapshots, oldest first.
func (t *Tree) Snapshots() (list []Snapshot) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	for _, s := range t.state.snapshots {
		list = append(list, snapshotOf(s))
	}
	slices.SortStableFunc(list, func(a, b Snapshot) int { return a.Time.Compare(b.Time) })
	return list
}

// CheckSnapshotName refuses what cannot be the name of a directory.
func CheckSnapshotName(name string) error {
	if !meta.IsName(name) {
		return fmt.Errorf("%q cannot name a snapshot; give a name that a directory can have: not . or .., up to %d bytes, and no slash", name, MaxName)
	}
	return nil
}

// CreateSnapshot commits all changes so far, and then a snapshot of them. Without a name it is
// named by its time.
func (t *Tree) CreateSnapshot(ctx context.Context, name string, when time.Time) (Snapshot, error) {
	if err := t.repo.CheckWritable(); err != nil {
		return Snapshot{}, err
	}
	if err := t.committer.Sync(ctx); err != nil {
		return Snapshot{}, err
	}
	t.snapshotting.Lock()
	defer t.snapshotting.Unlock()
	counts, err := t.repo.Files().State()
	if err != nil {
		return Snapshot{}, err
	}
	s := meta.Snapshot{Number: counts.LastSnapshot + 1, Name: cmp.Or(name, when.Format(snapshotTimeFormat)), Time: when.Unix()}
	for i := 2; name == "" && t.state.snapshotNamed(s.Name) >= 0; i++ {
		s.Name = fmt.Sprint(when.Format(snapshotTimeFormat), "-", i)
	}
	if t.state.snapshotNamed(s.Name) >= 0 {
		return Snapshot{}, fmt.Errorf("there is a snapshot %q already; choose another name, or delete it first", s.Name)
	}
	if s.Number > meta.MaxSnapshot {
		return Snapshot{}, fmt.Errorf("a volume can make %d snapshots in its life; copy the files to a new one", meta.MaxSnapshot)
	}
	if err := t.repo.AddSnapshot(s); err != nil {
		return Snapshot{}, err
	}
	t.setSnapshots(append(slices.Clone(t.state.snapshots), s))
	return snapshotOf(s), nil
}

const snapshotTimeFormat = "2006-01-02_150405"

// DeleteSnapshots deletes all of some snapshots or none. Each is found by its name. If its number is not
// 0, that must match too, so that a newer snapshot of the same name is safe.
func (t *Tree) DeleteSnapshots(some []Snapshot) (deleted []Snapshot, err error) {
	if err := t.repo.CheckWritable(); err != nil || len(some) == 0 {
		return nil, err
	}
	t.snapshotting.Lock()
	defer t.snapshotting.Unlock()
	var numbers []uint64
	for _, s := range some {
		i := t.state.snapshotNamed(string(s.Name))
		if i < 0 || s.Number != 0 && s.Number != t.state.snapshots[i].Number {
			return nil, advice.Add(fmt.Errorf("there is no snapshot %q, so none was deleted", string(s.Name)), advice.ListSnapshots)
		}
		if number := t.state.snapshots[i].Number; !slices.Contains(numbers, number) {
			numbers, deleted = append(numbers, number), append(deleted, snapshotOf(t.state.snapshots[i]))
		}
	}
	// The snapshots are hidden before the commit. Otherwise a reader could find an extent gone, and take it for a hole.
	before := t.state.snapshots
	t.setSnapshots(slices.DeleteFunc(slices.Clone(before), func(s meta.Snapshot) bool { return slices.Contains(numbers, s.Number) }))
	if err := t.repo.DeleteSnapshots(numbers); err != nil {
		t.setSnapshots(before)
		return nil, err
	}
	return deleted, nil
}

func (t *Tree) setSnapshots(snapshots []meta.Snapshot) {
	t.state.mu.Lock()
	defer t.state.mu.Unlock()
	t.state.snapshots = snapshots
}
