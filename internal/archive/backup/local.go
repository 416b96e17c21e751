package backup

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/localpath"
	"github.com/rcfs/rcfs/internal/tree"
)

// Files are reached from the descriptor of their directory, and no link is followed. So paths may have any
// length, and nobody can lead the backup elsewhere by swapping a directory for a link.

// fileID tells the files of this machine apart.
type fileID struct{ device, inode uint64 }

func idOf(st *unix.Stat_t) fileID { return fileID{st.Dev, st.Ino} }

func idOfPath(path string) fileID {
	var st unix.Stat_t
	_ = unix.Stat(path, &st) // the zero id is no file's
	return idOf(&st)
}

func isType(mode, kind uint32) bool { return mode&unix.S_IFMT == kind }

func statAt(dir int, name string, st *unix.Stat_t) error {
	return localpath.Uninterrupted(func() error { return unix.Fstatat(dir, name, st, unix.AT_SYMLINK_NOFOLLOW|unix.AT_NO_AUTOMOUNT) })
}

// openAt opens a file for reading, and gives its status. It leaves the access time alone if this user may, and does
// not wait if a fifo has just taken the name.
func openAt(dir int, name string, flags int, st *unix.Stat_t) (fd int, err error) {
	open := func(more int) error {
		return localpath.Uninterrupted(func() (err error) {
			fd, err = unix.Openat(dir, name, flags|more|unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_CLOEXEC|unix.O_NOCTTY, 0)
			return err
		})
	}
	more := unix.O_NOATIME
	err = open(more | unix.O_NONBLOCK)
	if errors.Is(err, unix.EPERM) {
		more = 0
		err = open(unix.O_NONBLOCK)
	}
	if errors.Is(err, unix.EWOULDBLOCK) { // a file server has a lease on it, and is giving that up
		err = open(more)
	}
	if err != nil {
		return -1, err
	}
	if err := fstat(fd, st); err != nil {
		return -1, errors.Join(err, unix.Close(fd))
	}
	return fd, nil
}

func fstat(fd int, st *unix.Stat_t) error {
	return localpath.Uninterrupted(func() error { return unix.Fstat(fd, st) })
}

// readAt fills data, unless the file ends first.
func readAt(fd int, data []byte, offset int64) (filled int, err error) {
	for n := 1; filled < len(data) && n > 0 && err == nil; filled += max(n, 0) {
		err = localpath.Uninterrupted(func() (err error) {
			n, err = unix.Pread(fd, data[filled:], offset+int64(filled))
			return err
		})
	}
	return filled, err
}

// isVirtual reports whether a directory is on /proc or /sys, whose files the kernel makes up.
func isVirtual(dir int) bool {
	var filesystem unix.Statfs_t
	return unix.Fstatfs(dir, &filesystem) == nil && (filesystem.Type == unix.PROC_SUPER_MAGIC || filesystem.Type == unix.SYSFS_MAGIC)
}

func readLink(dir int, name string) (string, error) {
	target := make([]byte, unix.PathMax)
	n, err := unix.Readlinkat(dir, name, target)
	return string(target[:max(n, 0)]), err
}

func timeOf(t unix.Timespec) tree.Time {
	sec, nsec := t.Unix()
	return tree.Time{Sec: sec, Nsec: uint32(nsec)}
}

// inodeOf returns the attributes that a status has.
func inodeOf(st *unix.Stat_t) tree.Inode {
	n := tree.Inode{Mode: st.Mode, UID: st.Uid, GID: st.Gid, Atime: tree.Time{Sec: timeOf(st.Atim).Sec}, Mtime: timeOf(st.Mtim), Ctime: tree.Now()}
	switch st.Mode & unix.S_IFMT {
	case unix.S_IFREG:
		n.Size = st.Size
	case unix.S_IFCHR, unix.S_IFBLK:
		n.Rdev = uint32(st.Rdev) // Linux has no more bits than that
	}
	return n
}

// A regular file's origin is its inode number on this machine, and it then has that inode's ctime. An empty origin
// says that the file may have changed unnoticed. A directory has one if it was a mount point.

func originOf(st *unix.Stat_t) string { return string(binary.AppendUvarint(nil, st.Ino)) }

// isSettled reports whether any later change will give a file another ctime. Filesystems take that from a
// coarse clock, and some keep only even seconds.
func isSettled(st *unix.Stat_t) bool {
	tick := 20 * time.Millisecond
	if st.Ctim.Nsec%10_000_000 == 0 {
		tick += 2 * time.Second
	}
	return time.Since(time.Unix(st.Ctim.Unix())).Abs() > tick
}

// sameVersion reports whether a file has stayed as it was between two looks.
func sameVersion(a, b *unix.Stat_t) bool {
	return idOf(a) == idOf(b) && a.Size == b.Size && a.Mtim == b.Mtim && a.Ctim == b.Ctim
}

// xattrSource is the system calls for the extended attributes of one file.
type xattrSource struct {
	list func(names []byte) (int, error)
	get  func(name string, value []byte) (int, error)
}

func xattrsOfOpen(fd int) xattrSource {
	return xattrSource{
		list: func(names []byte) (int, error) { return unix.Flistxattr(fd, names) },
		get:  func(name string, value []byte) (int, error) { return unix.Fgetxattr(fd, name, value) },
	}
}

var hasProc = sync.OnceValue(func() bool { _, err := os.Stat("/proc/self/fd"); return err == nil })

// xattrsAt is for a file that is not opened. Without /proc it goes by the whole path.
func xattrsAt(dir int, name, path string) xattrSource {
	if dir >= 0 && hasProc() {
		path = "/proc/self/fd/" + strconv.Itoa(dir) + "/" + name
	}
	return xattrSource{
		list: func(names []byte) (int, error) { return unix.Llistxattr(path, names) },
		get:  func(name string, value []byte) (int, error) { return unix.Lgetxattr(path, name, value) },
	}
}

// read returns all attributes, ACLs among them. As rsync does, it leaves the rest of "system." to the filesystem.
func (s xattrSource) read() (map[string]string, error) {
	names, err := readSized(s.list)
	if errors.Is(err, unix.ENOTSUP) || errors.Is(err, unix.ENODATA) || err == nil && names == "" { // the second is from SMB
		return nil, nil
	}
	all := map[string]string{}
	for name := range strings.SplitSeq(strings.TrimSuffix(names, "\x00"), "\x00") {
		if err != nil || strings.HasPrefix(name, "system.") && !strings.HasPrefix(name, "system.posix_acl_") {
			continue
		}
		all[name], err = readSized(func(value []byte) (int, error) { return s.get(name, value) })
		if errors.Is(err, unix.ENODATA) { // it has just been removed
			delete(all, name)
			err = nil
		}
	}
	return all, err
}

// readSized makes a call that needs a buffer of unknown size. Linux returns at most 64 KiB.
func readSized(call func([]byte) (int, error)) (text string, err error) {
	for _, size := range []int{256, 64 << 10} {
		buffer := make([]byte, size)
		err = localpath.Uninterrupted(func() error {
			n, err := call(buffer)
			text = string(buffer[:max(n, 0)])
			return err
		})
		if !errors.Is(err, unix.ERANGE) {
			break
		}
	}
	return text, err
}

func hasVanished(err error) bool { return errors.Is(err, fs.ErrNotExist) }
