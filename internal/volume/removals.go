package volume

import (
	"context"
	"maps"
	"math"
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
		v.inodeCount--
	}
	v.leftovers = nil
}

// The numbers of so many inodes fit in the room that a piece of ballast leaves.
const ballastRemovals = 8192

// CommitRemovals commits the removal of some files ahead of a commit that is stuck for lack of
// space, and returns how many. Their space is what that commit is waiting for. The groups hold the
// same removals, and applying them again changes nothing.
func (v *Volume) CommitRemovals(ctx context.Context) (int, error) {
	v.committing.Lock()
	defer v.committing.Unlock()
	removed := map[uint64]bool{}
	v.mu.RLock()
	for _, g := range v.groups() {
		maps.Copy(removed, g.removed)
	}
	maps.DeleteFunc(removed, func(ino uint64, _ bool) bool { return v.orphans[ino] })
	v.mu.RUnlock()
	changes, err := v.freeingRemovals(removed)
	if len(changes.DeadPacks) == 0 {
		changes.DeadInodes = slices.Sorted(maps.Keys(removed)) // for a repack to follow up
	}
	if err != nil || len(changes.DeadInodes) == 0 {
		return 0, err
	}
	if err := v.Retire(ctx, &changes); err != nil {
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

// freeingRemovals returns packs that only removed files need, with those files: as many as make a
// short record, and first the packs that take the fewest.
func (v *Volume) freeingRemovals(removed map[uint64]bool) (changes meta.Changes, err error) {
	users := map[meta.ID][]uint64{}
	for ino := range removed {
		packs, err := v.Index.PacksOf(ino)
		if err != nil {
			return changes, err
		}
		for _, id := range packs {
			users[id] = append(users[id], ino)
		}
	}
	dead := map[uint64]bool{}
	for _, id := range slices.SortedFunc(maps.Keys(users), func(a, b meta.ID) int { return len(users[a]) - len(users[b]) }) {
		if len(dead) > 0 && len(dead)+len(users[id])+4*len(changes.DeadPacks) > ballastRemovals {
			break
		}
		files, err := v.Index.FilesIn(id, 0, math.MaxInt64)
		if err != nil {
			return changes, err
		}
		if len(files) == len(users[id]) {
			changes.DeadPacks = append(changes.DeadPacks, id)
			for _, ino := range files {
				dead[ino] = true
			}
		}
	}
	changes.DeadInodes = slices.Sorted(maps.Keys(dead))
	return changes, nil
}
