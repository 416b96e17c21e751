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
	Tag    string      `json:"tag"`
	Pinned bool        `json:"pinned"`
}

func (st *state) describe(s meta.Snapshot) Snapshot {
	l := st.labels[s.Number]
	return Snapshot{Name: format.Path(s.Name), Time: time.Unix(s.Time, 0), Number: s.Number, Tag: l.Tag, Pinned: l.Pinned}
}

// Snapshots returns the snapshots, oldest first. Undo states are not among them.
func (t *Tree) Snapshots() (list []Snapshot) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	for _, s := range t.state.snapshots {
		list = append(list, t.state.describe(s))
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

// CreateSnapshot is [Tree.CreateTaggedSnapshot] without a tag.
func (t *Tree) CreateSnapshot(ctx context.Context, name string, when time.Time) (Snapshot, error) {
	return t.CreateTaggedSnapshot(ctx, name, "", when)
}

// CreateTaggedSnapshot commits all changes so far, and then a snapshot of them. Without a name it is
// named by its time.
func (t *Tree) CreateTaggedSnapshot(ctx context.Context, name, tag string, when time.Time) (Snapshot, error) {
	if err := cmp.Or(t.repo.CheckWritable(), CheckTag(tag)); err != nil {
		return Snapshot{}, err
	}
	if err := t.committer.Sync(ctx); err != nil {
		return Snapshot{}, err
	}
	t.committer.expireInPassing()
	t.snapshotting.Lock()
	defer t.snapshotting.Unlock()
	t.committer.committing.Lock() // undo states take their numbers and names from the same stock
	defer t.committer.committing.Unlock()
	counts, err := t.repo.Files().State()
	if err != nil {
		return Snapshot{}, err
	}
	t.state.mu.RLock()
	s := meta.Snapshot{Number: counts.LastSnapshot + 1, Name: cmp.Or(name, t.state.freeName(when.Format(snapshotTimeFormat))), Time: when.Unix()}
	_, taken := t.state.snapshotNamed(s.Name)
	t.state.mu.RUnlock()
	if taken {
		return Snapshot{}, fmt.Errorf("there is a snapshot %q already; choose another name, or delete it first", s.Name)
	}
	if s.Number > meta.MaxSnapshot {
		return Snapshot{}, fmt.Errorf("a volume can make %d snapshots in its life; copy the files to a new one", meta.MaxSnapshot)
	}
	var labels []meta.Label
	if tag != "" {
		labels = []meta.Label{{Snapshot: s.Number, Tag: tag}}
	}
	if err := t.repo.AddSnapshot(s, labels...); err != nil {
		return Snapshot{}, err
	}
	t.state.mu.Lock()
	defer t.state.mu.Unlock()
	t.state.snapshots = append(slices.Clone(t.state.snapshots), s)
	for _, l := range labels {
		t.state.labels[s.Number] = l
	}
	t.state.undo.gained, t.state.undo.lastIno = false, counts.LastIno
	return t.state.describe(s), nil
}

const snapshotTimeFormat = "2006-01-02_150405"

// freeName adds a number to a name if a snapshot has it, or it is among some others.
func (st *state) freeName(wanted string, others ...string) string {
	for name, i := wanted, 2; ; i++ {
		if _, taken := st.snapshotNamed(name); !taken && !slices.Contains(others, name) {
			return name
		}
		name = fmt.Sprint(wanted, "-", i)
	}
}

func errNoSnapshot(name format.Path, consequence string) error {
	return advice.Add(fmt.Errorf("there is no snapshot %q%s", string(name), consequence), advice.ListSnapshots)
}

// DeleteSnapshots deletes all of some snapshots or none, and refuses a pinned one. Each is found by its name. If
// its number is not 0, that must match too, so that a newer snapshot of the same name is safe.
func (t *Tree) DeleteSnapshots(some []Snapshot) (deleted []Snapshot, err error) {
	if err := t.repo.CheckWritable(); err != nil || len(some) == 0 {
		return nil, err
	}
	t.committer.expireInPassing()
	t.snapshotting.Lock()
	defer t.snapshotting.Unlock()
	var numbers []uint64
	for _, wanted := range some {
		switch s, ok := t.state.userSnapshot(string(wanted.Name)); {
		case !ok || wanted.Number != 0 && wanted.Number != s.Number:
			return nil, errNoSnapshot(wanted.Name, ", so none was deleted")
		case s.Pinned:
			return nil, fmt.Errorf("the snapshot %q is pinned, so none was deleted; unpin it first", string(s.Name))
		case wanted.Number != 0 && wanted.Tag != s.Tag: // it was picked by a release that would mix all tags
			return nil, fmt.Errorf("the snapshot %q has a tag that this rcfs does not know, so none was deleted; upgrade rcfs", string(s.Name))
		case !slices.Contains(numbers, s.Number):
			numbers, deleted = append(numbers, s.Number), append(deleted, s)
		}
	}
	// The snapshots are hidden before the commit. Otherwise a reader could find an extent gone, and take it for a hole.
	before := t.state.snapshots
	t.setSnapshots(slices.DeleteFunc(slices.Clone(before), func(s meta.Snapshot) bool { return slices.Contains(numbers, s.Number) }))
	if err := t.repo.DeleteSnapshots(numbers); err != nil {
		t.setSnapshots(before)
		return nil, err
	}
	t.state.mu.Lock()
	defer t.state.mu.Unlock()
	for _, number := range numbers {
		delete(t.state.labels, number)
	}
	t.state.undo.gained = true
	return deleted, nil
}

func (t *Tree) setSnapshots(snapshots []meta.Snapshot) {
	t.state.mu.Lock()
	defer t.state.mu.Unlock()
	t.state.snapshots = snapshots
}
