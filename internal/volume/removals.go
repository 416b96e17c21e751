package volume

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/meta"
)

// DropLeftovers deletes the files that were open and had no name when an earlier mount died.
func (v *Volume) DropLeftovers() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.dropLeftovers()
}

func (v *Volume) dropLeftovers() {
	for _, ino := range v.leftovers {
		v.open.deleteInode(ino)
	}
	v.leftovers = nil
}

// CommitRemovals commits the removal of some files ahead of a commit that is stuck for lack of
// space, the largest first, and returns how many. Their space is what that commit is waiting for.
// The groups hold the same removals, and applying them again changes nothing.
func (v *Volume) CommitRemovals(ctx context.Context, most int) (int, error) {
	v.committing.Lock()
	defer v.committing.Unlock()
	sizes := map[uint64]int64{}
	v.mu.RLock()
	for _, g := range v.groups() {
		maps.Copy(sizes, g.removed)
	}
	maps.DeleteFunc(sizes, func(ino uint64, _ int64) bool { return v.orphans[ino] })
	v.mu.RUnlock()
	largest := slices.SortedFunc(maps.Keys(sizes), func(a, b uint64) int { return cmp.Or(cmp.Compare(sizes[b], sizes[a]), cmp.Compare(a, b)) })
	changes := meta.Changes{DeadInodes: largest[:min(most, len(largest))]}
	if len(changes.DeadInodes) == 0 {
		return 0, nil
	}
	for _, ino := range changes.DeadInodes {
		names, err := v.Index.Names(ino)
		if err != nil {
			return 0, err
		}
		for _, e := range names {
			changes.Entries = append(changes.Entries, meta.Entry{Dir: e.Dir, Name: e.Name})
		}
	}
	if err := v.Journal.Append(ctx, &changes); err != nil {
		return 0, err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, g := range v.groups() {
		for _, ino := range changes.DeadInodes {
			delete(g.removed, ino)
		}
	}
	return len(changes.DeadInodes), nil
}
