package volume

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/meta"
)

// Snapshot is the tree as it was at one commit.
type Snapshot struct {
	Name   Path      `json:"name"`
	Time   time.Time `json:"time"`
	Number uint64    `json:"number"` // never used again
}

func snapshotOf(s meta.Snapshot) Snapshot {
	return Snapshot{Name: Path(s.Name), Time: time.Unix(s.Time, 0), Number: s.Number}
}

// Snapshots returns the snapshots, oldest first.
func (v *Volume) Snapshots() (list List[Snapshot]) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, s := range v.snapshots {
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
func (v *Volume) CreateSnapshot(ctx context.Context, name string, when time.Time) (Snapshot, error) {
	if err := v.CheckWritable(); err != nil {
		return Snapshot{}, err
	}
	if err := v.Sync(ctx); err != nil {
		return Snapshot{}, err
	}
	v.snapshotting.Lock()
	defer v.snapshotting.Unlock()
	state, err := v.Index.State()
	if err != nil {
		return Snapshot{}, err
	}
	s := meta.Snapshot{Number: state.LastSnapshot + 1, Name: cmp.Or(name, when.Format(timeName)), Time: when.Unix()}
	for i := 2; name == "" && v.snapshotNamed(s.Name) >= 0; i++ {
		s.Name = fmt.Sprint(when.Format(timeName), "-", i)
	}
	if v.snapshotNamed(s.Name) >= 0 {
		return Snapshot{}, fmt.Errorf("there is a snapshot %q already; choose another name, or delete it first", s.Name)
	}
	if s.Number > meta.MaxSnapshot {
		return Snapshot{}, fmt.Errorf("a volume can make %d snapshots in its life; copy the files to a new one", meta.MaxSnapshot)
	}
	// A commit that is cut short could still take effect.
	if err := v.Journal.Append(v.life, &meta.Changes{Snapshots: []meta.Snapshot{s}}); err != nil {
		return Snapshot{}, err
	}
	v.setSnapshots(append(slices.Clone(v.snapshots), s))
	return snapshotOf(s), nil
}

const timeName = "2006-01-02_150405"

// DeleteSnapshots deletes all of some snapshots or none. They are known by their numbers, or if
// those are 0 by their names.
func (v *Volume) DeleteSnapshots(some []Snapshot) (deleted List[Snapshot], err error) {
	if err := v.CheckWritable(); err != nil || len(some) == 0 {
		return nil, err
	}
	v.snapshotting.Lock()
	defer v.snapshotting.Unlock()
	var changes meta.Changes
	for _, s := range some {
		i := v.snapshotNamed(string(s.Name))
		if i < 0 || s.Number != 0 && s.Number != v.snapshots[i].Number {
			return nil, fmt.Errorf("there is no snapshot %q, so none was deleted; rcfs snapshot list shows them", string(s.Name))
		}
		if number := v.snapshots[i].Number; !slices.Contains(changes.DeadSnapshots, number) {
			changes.DeadSnapshots, deleted = append(changes.DeadSnapshots, number), append(deleted, snapshotOf(v.snapshots[i]))
		}
	}
	// They go from view first, or a reader would take an extent that is gone for a hole.
	before := v.snapshots
	v.setSnapshots(slices.DeleteFunc(slices.Clone(before), func(s meta.Snapshot) bool { return slices.Contains(changes.DeadSnapshots, s.Number) }))
	if err := v.Journal.Append(v.life, &changes); err != nil {
		v.setSnapshots(before)
		return nil, err
	}
	return deleted, nil
}

func (v *Volume) setSnapshots(snapshots []meta.Snapshot) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.snapshots = snapshots
}
