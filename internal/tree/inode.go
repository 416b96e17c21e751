package tree

import (
	"os"
	"syscall"
	"time"
)

// The size that every directory reports.
const directorySize = 4096

// Now returns the current time.
func Now() Time {
	t := time.Now()
	return Time{Sec: t.Unix(), Nsec: uint32(t.Nanosecond())}
}

// AccessTime returns the current time in whole seconds. Nanoseconds, which do not compress, would
// take a tenth of what a file adds to a commit record.
func AccessTime() Time { return Time{Sec: time.Now().Unix()} }

func newInode(ino uint64, mode, uid, gid uint32) Inode {
	now := Now()
	return Inode{Ino: ino, Mode: mode, Nlink: 1, UID: uid, GID: gid, Atime: AccessTime(), Mtime: now, Ctime: now}
}

// NewRoot returns the root directory of a new volume, which belongs to this process's user.
func NewRoot() Inode {
	root := newInode(RootIno, syscall.S_IFDIR|0o755, uint32(os.Getuid()), uint32(os.Getgid()))
	root.Nlink, root.Parent, root.Size = 2, RootIno, directorySize
	return root
}

func isRegular(n Inode) bool { return n.Mode&syscall.S_IFMT == syscall.S_IFREG }
