package tree

import (
	"cmp"
	"slices"
	"syscall"

	"github.com/rcfs/rcfs/meta"
)

// The snapshot directory holds a directory for each snapshot. The root has it, but does not list it. It has
// one for each undo state too, and [Latest], but lists neither.
const (
	// SnapshotDirName is its name.
	SnapshotDirName = ".snapshots"
	// SnapshotDirIno is its inode. Its entries change by no request of the kernel's, so the kernel must not cache them.
	SnapshotDirIno = meta.MaxIno + 1
)

// InSnapshot reports whether an inode is in a snapshot, or is the directory of them all. Those are read-only.
func InSnapshot(ino uint64) bool { return ino > meta.MaxIno }

func findNamed(snapshots []meta.Snapshot, name string) (meta.Snapshot, bool) {
	i := slices.IndexFunc(snapshots, func(s meta.Snapshot) bool { return s.Name == name })
	if i < 0 {
		return meta.Snapshot{}, false
	}
	return snapshots[i], true
}

// snapshotNamed returns the snapshot or undo state that has exactly this name.
func (st *state) snapshotNamed(name string) (meta.Snapshot, bool) {
	if s, ok := findNamed(st.snapshots, name); ok {
		return s, true
	}
	return findNamed(st.undo.states, name)
}

// snapshotWith returns the snapshot or undo state that an inode is in, or ESTALE if that has been deleted.
func (st *state) snapshotWith(ino uint64) (meta.Snapshot, error) {
	for _, all := range [][]meta.Snapshot{st.snapshots, st.undo.states} {
		i, ok := slices.BinarySearchFunc(all, meta.SnapshotOf(ino), func(s meta.Snapshot, number uint64) int { return cmp.Compare(s.Number, number) })
		if ok {
			return all[i], nil
		}
	}
	return meta.Snapshot{}, syscall.ESTALE
}

func (st *state) snapshotInode(ino uint64) (Inode, error) {
	if ino == SnapshotDirIno {
		root, err := st.inode(RootIno)
		n := Inode{
			Ino: ino, Mode: syscall.S_IFDIR | 0o555, Nlink: 2 + uint32(len(st.snapshots)), UID: root.UID, GID: root.GID,
			Size: directorySize, Parent: RootIno,
		}
		for _, s := range st.snapshots {
			n.Mtime.Sec = max(n.Mtime.Sec, s.Time)
		}
		n.Atime, n.Ctime = n.Mtime, n.Mtime
		return n, err
	}
	if isLinkToSnapshot(ino) {
		return st.linkInode(ino)
	}
	s, err := st.snapshotWith(ino)
	if err != nil {
		return Inode{}, err
	}
	n, err := st.cache.inode(ino)
	if ino == s.Ino(RootIno) {
		n.Parent = SnapshotDirIno
	}
	return n, err
}

func (st *state) snapshotLookup(dir uint64, name string) (Inode, error) {
	if dir != SnapshotDirIno {
		if _, err := st.snapshotWith(dir); err != nil {
			return Inode{}, err
		}
		return st.indexedLookup(dir, name)
	}
	if s, ok := st.snapshotNamed(name); ok {
		return st.inode(s.Ino(RootIno))
	}
	if s, ok := st.newestSnapshot(); ok && name == Latest {
		return st.inode(linkTo(s))
	}
	return Inode{}, syscall.ENOENT
}

func (st *state) snapshotDirEntries() (entries []Entry) {
	for _, s := range st.snapshots {
		entries = append(entries, Entry{Name: s.Name, Ino: s.Ino(RootIno), Type: syscall.S_IFDIR})
	}
	return entries
}
