package tree

import (
	"cmp"
	"iter"
	"sync"
	"syscall"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

// state is the tree as it is now: the index, with the uncommitted changes on top. Its methods are called
// with mu held, shared for those that change nothing. None of them waits for a peer.
type state struct {
	mu sync.RWMutex

	files  repo.Files
	cache  *cache
	open   *group // takes new changes
	closed *group // being committed, or to be tried again; else nil

	orphans        map[uint64]bool       // inodes that have no name, but are still in use
	oldOrphans     []uint64              // orphans that an earlier process has left in the index
	snapshots      []meta.Snapshot       // the user's, by number
	labels         map[uint64]meta.Label // of those that have one; guarded like them
	undo           undo
	inodeCount     int64
	lastIno        uint64
	lastIndexedIno uint64 // an inode with a higher number is new, so the index need not be asked about it
	stopped        bool   // no more changes are taken
}

func loadState(files repo.Files) (*state, error) {
	counts, countsErr := files.State()
	snapshots, snapshotsErr := files.Snapshots()
	labels, labelsErr := files.Labels()
	oldOrphans, orphansErr := files.Orphans()
	cache, cacheErr := newCache(files)
	st := &state{
		files: files, cache: cache, open: newGroup(), orphans: map[uint64]bool{}, oldOrphans: oldOrphans,
		inodeCount: counts.Inodes, lastIno: counts.LastIno, lastIndexedIno: counts.LastIno, labels: map[uint64]meta.Label{},
	}
	st.undo = undo{until: map[uint64]int64{}, gained: true, lastIno: counts.LastIno}
	for _, l := range labels {
		if l.UndoUntil != 0 {
			st.undo.until[l.Snapshot] = l.UndoUntil
		} else {
			st.labels[l.Snapshot] = l
		}
	}
	for _, s := range snapshots {
		if st.undo.until[s.Number] != 0 {
			st.undo.states = append(st.undo.states, s)
		} else {
			st.snapshots = append(st.snapshots, s)
		}
	}
	return st, cmp.Or(countsErr, snapshotsErr, labelsErr, orphansErr, cacheErr)
}

// IsDir reports whether an inode is a directory.
func IsDir(n Inode) bool { return n.Mode&syscall.S_IFMT == syscall.S_IFDIR }

// groups returns the groups that lie over the index, newest first.
func (st *state) groups() []*group {
	return st.closed.parts(st.open.parts(make([]*group, 0, 2)))
}

func (st *state) inode(ino uint64) (Inode, error) {
	if InSnapshot(ino) {
		return st.snapshotInode(ino)
	}
	for _, g := range st.groups() {
		if n, ok := g.inodes[ino]; ok && n == nil {
			return Inode{}, syscall.ENOENT
		} else if ok {
			return *n, nil
		}
	}
	return st.cache.inode(ino)
}

func (st *state) lookup(dir uint64, name string) (Inode, error) {
	switch {
	case len(name) > MaxName:
		return Inode{}, syscall.ENAMETOOLONG
	case InSnapshot(dir):
		return st.snapshotLookup(dir, name)
	case dir == RootIno && name == SnapshotDirName:
		return st.inode(SnapshotDirIno)
	}
	for _, g := range st.groups() {
		if e, ok := g.entries[dir][name]; ok && e.Ino == 0 {
			return Inode{}, syscall.ENOENT
		} else if ok {
			return st.inode(e.Ino)
		}
	}
	if dir > st.lastIndexedIno {
		return Inode{}, syscall.ENOENT
	}
	return st.indexedLookup(dir, name)
}

func (st *state) indexedLookup(dir uint64, name string) (Inode, error) {
	ino, err := st.cache.lookup(dir, name)
	if err != nil {
		return Inode{}, err
	}
	return st.inode(ino)
}

// entries yields the entries of a directory, in no particular order.
func (st *state) entries(dir uint64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		if dir == SnapshotDirIno {
			for _, e := range st.snapshotDirEntries() {
				if !yield(e, nil) {
					return
				}
			}
			return
		}
		groups := st.groups()
		for e, err := range st.files.Entries(dir) {
			if (err != nil || !changesName(groups, dir, e.Name)) && !yield(e, err) {
				return
			}
		}
		for e := range uncommittedEntries(groups, dir) {
			if !yield(e, nil) {
				return
			}
		}
	}
}

func changesName(groups []*group, dir uint64, name string) bool {
	for _, g := range groups {
		if _, ok := g.entries[dir][name]; ok {
			return true
		}
	}
	return false
}

// uncommittedEntries yields the entries that groups, newest first, have added to a directory or changed.
func uncommittedEntries(groups []*group, dir uint64) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for i, g := range groups {
			for _, e := range g.entries[dir] {
				if e.Ino != 0 && !changesName(groups[:i], dir, e.Name) && !yield(e) {
					return
				}
			}
		}
	}
}

// closeOpenGroup sets the changes so far aside for a commit. If the last commit failed, they join its group.
func (st *state) closeOpenGroup() {
	st.dropOldOrphans()
	if st.closed == nil {
		st.closed = st.open
	} else {
		st.closed = st.closed.followedBy(st.open)
	}
	st.closed.lastIno, st.open = st.lastIno, newGroup()
}
