package volume

import (
	"cmp"
	"slices"
	"syscall"

	"github.com/rcfs/rcfs/meta"
)

// The shelf is the directory that holds the snapshots. The root has it, but does not list it.
const (
	shelfName = ".snapshots"
	// ShelfIno is its inode. It changes without the kernel being asked.
	ShelfIno = meta.MaxIno + 1
)

// Frozen reports whether an inode is the shelf or in a snapshot.
func Frozen(ino uint64) bool { return ino > meta.MaxIno }

// These methods are called with v.mu held, or v.snapshotting.

func (v *Volume) snapshotNamed(name string) int {
	return slices.IndexFunc(v.snapshots, func(s meta.Snapshot) bool { return s.Name == name })
}

func (v *Volume) snapshotWith(ino uint64) (meta.Snapshot, error) {
	i, ok := slices.BinarySearchFunc(v.snapshots, meta.SnapshotOf(ino), func(s meta.Snapshot, number uint64) int { return cmp.Compare(s.Number, number) })
	if !ok {
		return meta.Snapshot{}, syscall.ESTALE
	}
	return v.snapshots[i], nil
}

func (v *Volume) frozenInode(ino uint64) (Inode, error) {
	if ino == ShelfIno {
		root, err := v.inode(RootIno)
		n := Inode{
			Ino: ino, Mode: syscall.S_IFDIR | 0o555, Nlink: 2 + uint32(len(v.snapshots)), UID: root.UID, GID: root.GID,
			Size: directorySize, Parent: RootIno,
		}
		for _, s := range v.snapshots {
			n.Mtime.Sec = max(n.Mtime.Sec, s.Time)
		}
		n.Atime, n.Ctime = n.Mtime, n.Mtime
		return n, err
	}
	s, err := v.snapshotWith(ino)
	if err != nil {
		return Inode{}, err
	}
	n, err := v.cache.inode(ino)
	if ino == s.Ino(RootIno) {
		n.Parent = ShelfIno
	}
	return n, err
}

func (v *Volume) frozenLookup(dir uint64, name string) (Inode, error) {
	if dir != ShelfIno {
		if _, err := v.snapshotWith(dir); err != nil {
			return Inode{}, err
		}
		return v.indexedLookup(dir, name)
	}
	i := v.snapshotNamed(name)
	if i < 0 {
		return Inode{}, syscall.ENOENT
	}
	return v.inode(v.snapshots[i].Ino(RootIno))
}

func (v *Volume) shelfEntries() (entries []Entry) {
	for _, s := range v.snapshots {
		entries = append(entries, Entry{Name: s.Name, Ino: s.Ino(RootIno), Type: syscall.S_IFDIR})
	}
	return entries
}
