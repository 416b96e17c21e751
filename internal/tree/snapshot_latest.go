package tree

import (
	"syscall"

	"github.com/rcfs/rcfs/meta"
)

// Latest stands for the newest snapshot, unless one has that name.
//
// In the snapshot directory it is a symbolic link, since the kernel lets no directory have two names. It is not
// listed, so that a program which goes through the snapshots meets each once. The link to each snapshot is an inode of
// its own, so what the kernel has cached of one never goes stale.
const Latest = "latest"

// userSnapshot returns the snapshot, other than an undo state, that a name stands for.
func (st *state) userSnapshot(name string) (Snapshot, bool) {
	if s, ok := findNamed(st.snapshots, name); ok {
		return st.describe(s), true
	}
	if s, ok := st.newestSnapshot(); ok && name == Latest {
		return st.describe(s), true
	}
	return Snapshot{}, false
}

// newestSnapshot returns the last of [Tree.Snapshots].
func (st *state) newestSnapshot() (newest meta.Snapshot, ok bool) {
	for _, s := range st.snapshots {
		if !ok || s.Time >= newest.Time {
			newest, ok = s, true
		}
	}
	return newest, ok
}

// linkTo returns the inode of the link to a snapshot. No file has the number 0 in a snapshot, so the link takes
// that of the next one. The first snapshot's is [SnapshotDirIno].
func linkTo(s meta.Snapshot) uint64 { return s.Ino(meta.MaxIno) + 1 }

func isLinkToSnapshot(ino uint64) bool { return ino > SnapshotDirIno && ino&meta.MaxIno == 0 }

func (st *state) linkInode(ino uint64) (Inode, error) {
	s, err := st.snapshotWith(ino - 1)
	if err != nil {
		return Inode{}, err
	}
	root, err := st.inode(RootIno)
	made := Time{Sec: s.Time}
	return Inode{
		Ino: ino, Mode: syscall.S_IFLNK | 0o777, Nlink: 1, UID: root.UID, GID: root.GID, Size: int64(len(s.Name)), Target: s.Name,
		Atime: made, Mtime: made, Ctime: made, Parent: SnapshotDirIno,
	}, err
}
