package tree

import (
	"context"
	"maps"
	"math"
	"slices"
	"syscall"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

// removal is a name that was removed, with the state of its directory and its file just afterwards.
type removal struct {
	name         string
	parent, file Inode
}

// CommitRemovals commits some removals ahead of a commit that is stuck for lack of space, and
// returns how many. Their space is what that commit is waiting for.
//
// The peers must only ever hold a state that the tree has had. So it takes only removals that came
// before every other pending change, and those in their order. The group still holds them, and
// applying them again changes nothing.
func (c *Committer) CommitRemovals(ctx context.Context) (int, error) {
	c.committing.Lock()
	defer c.committing.Unlock()
	g := c.state.closed               // only a holder of c.committing changes it
	if g == nil || g.earlier != nil { // one that is stuck for lack of space has no undo states
		return 0, nil
	}
	orphans, err := c.repo.Files().Orphans()
	if err != nil {
		return 0, err
	}
	r := removalRecord{index: c.repo.Index(), inodes: map[uint64]Inode{}, users: map[meta.ID]int{}}
	for _, ino := range orphans {
		if c.deleted(ino) {
			if err := r.deleteInode(ino, true); err != nil {
				return 0, err
			}
		}
	}
	released, rest := len(r.changes.DeadInodes), g.removals
	for ; len(rest) > 0 && !r.enough(); rest = rest[1:] {
		if err := r.add(rest[0], c.deleted(rest[0].file.Ino)); err != nil {
			return 0, err
		}
	}
	count := released + len(g.removals) - len(rest)
	if count == 0 {
		return 0, nil
	}
	if err := c.repo.Retire(ctx, r.finish()); err != nil {
		return 0, err
	}
	g.removals = rest
	return count, nil
}

// deleted reports whether an uncommitted change has deleted an inode.
func (c *Committer) deleted(ino uint64) bool {
	c.state.mu.RLock()
	defer c.state.mu.RUnlock()
	return slices.ContainsFunc(c.state.groups(), func(g *group) bool { return g.deletes(ino) })
}

// About how many bytes each kind of row takes in a record. A full peer makes room for the record by deleting
// a ballast file, which it keeps for that purpose, so the record should not be much larger than one.
const (
	deadInodeBytes = 4
	deadPackBytes  = 16
	inodeBytes     = 32
	ballastBytes   = 32 << 10
)

// removalRecord gathers removals for one commit, with the packs that no file needs after them.
type removalRecord struct {
	index   repo.Index
	changes meta.Changes
	inodes  map[uint64]Inode
	users   map[meta.ID]int // how many files still need each pack that a deleted one did
}

// enough reports whether the record frees a pack and has reached the size of a ballast file. A record that
// frees no pack would use up the ballast for nothing. So that one keeps growing, which at least lets a repack
// free the space afterwards.
func (r *removalRecord) enough() bool {
	c := &r.changes
	size := deadInodeBytes*len(c.DeadInodes) + deadPackBytes*len(c.DeadPacks) + inodeBytes*(len(r.inodes)+len(c.Entries))
	return len(c.DeadPacks) > 0 && size >= ballastBytes
}

// add puts a removal into the record. The file's inode is deleted only if it has no other name and has been released.
func (r *removalRecord) add(next removal, released bool) error {
	r.inodes[next.parent.Ino] = next.parent
	if next.file.Nlink == 0 && released {
		return r.deleteInode(next.file.Ino, next.file.Mode&syscall.S_IFMT == syscall.S_IFREG)
	}
	r.inodes[next.file.Ino] = next.file
	r.changes.Entries = append(r.changes.Entries, Entry{Dir: next.parent.Ino, Name: next.name})
	return nil
}

func (r *removalRecord) deleteInode(ino uint64, hasContent bool) error {
	delete(r.inodes, ino)
	r.changes.DeadInodes = append(r.changes.DeadInodes, ino)
	if !hasContent {
		return nil
	}
	packs, err := r.index.PacksOf(ino)
	if err != nil {
		return err
	}
	for _, id := range packs {
		if _, counted := r.users[id]; !counted {
			files, err := r.index.FilesIn(id, 0, math.MaxInt64)
			if err != nil {
				return err
			}
			r.users[id] = len(files)
		}
		r.users[id]--
		if r.users[id] == 0 {
			r.changes.DeadPacks = append(r.changes.DeadPacks, id)
		}
	}
	return nil
}

func (r *removalRecord) finish() *meta.Changes {
	for _, ino := range slices.Sorted(maps.Keys(r.inodes)) {
		r.changes.Inodes = append(r.changes.Inodes, r.inodes[ino])
	}
	slices.Sort(r.changes.DeadInodes)
	return &r.changes
}
