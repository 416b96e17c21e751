package volume

import (
	"context"

	"github.com/rcfs/rcfs/meta"
)

// CommitRemovals commits, ahead of all other changes, the removal of the files that were deleted
// while a commit was stuck for lack of space. Their space is what that commit is waiting for.
// The groups hold the same removals, and applying them again changes nothing.
func (v *Volume) CommitRemovals(ctx context.Context) error {
	v.committing.Lock()
	defer v.committing.Unlock()
	var changes meta.Changes
	v.mu.RLock()
	for _, ino := range v.sacrificed {
		if ino <= v.indexed && !v.orphans[ino] {
			changes.DeadInodes = append(changes.DeadInodes, ino)
		}
	}
	v.mu.RUnlock()
	if len(changes.DeadInodes) == 0 {
		return nil
	}
	for _, ino := range changes.DeadInodes {
		names, err := v.Index.Names(ino)
		if err != nil {
			return err
		}
		for _, e := range names {
			changes.Entries = append(changes.Entries, meta.Entry{Dir: e.Dir, Name: e.Name})
		}
	}
	return v.Journal.Append(ctx, &changes)
}
