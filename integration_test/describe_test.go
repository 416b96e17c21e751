package integration

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// describe returns what a backup must keep of each file below a directory.
func describe(t testing.TB, dir string, mtimes bool) map[string]string {
	t.Helper()
	found, firstName := map[string]string{}, map[uint64]string{}
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		name := strings.TrimLeft(strings.TrimPrefix(path, dir), "/")
		var st unix.Stat_t
		if err = errors.Join(err, unix.Lstat(path, &st)); err != nil || name == "" {
			return err
		}
		if firstName[st.Ino] == "" {
			firstName[st.Ino] = name
		}
		var content string
		switch entry.Type() {
		case 0:
			content, err = digest(path)
		case fs.ModeSymlink:
			content, err = os.Readlink(path)
		case fs.ModeDir:
			st.Size = 0
		}
		if !mtimes {
			st.Mtim = unix.Timespec{}
		}
		found[name] = fmt.Sprintf("mode %o, owner %d:%d, %d links with %q, device %x, %d bytes, mtime %v, %q, %s",
			st.Mode, st.Uid, st.Gid, st.Nlink, firstName[st.Ino], st.Rdev, st.Size, st.Mtim, content, xattrs(path))
		return err
	}))
	return found
}

func getxattr(path, name string) string {
	value := make([]byte, 64<<10)
	n, err := unix.Lgetxattr(path, name, value)
	return fmt.Sprintf("%s=%q %v", name, value[:max(n, 0)], err)
}

func xattrs(path string) string {
	list := make([]byte, 4096)
	n, err := unix.Llistxattr(path, list)
	var all []string
	for name := range strings.FieldsFuncSeq(string(list[:max(n, 0)]), func(r rune) bool { return r == 0 }) {
		all = append(all, getxattr(path, name))
	}
	slices.Sort(all)
	return fmt.Sprint(all, err)
}

// account is a user with a group of the same number, one more group and a umask.
type account struct {
	id, group uint32
	umask     int
}

// do runs system calls as that user, on a thread that ends with them.
func (a account) do(t testing.TB, calls func()) {
	t.Helper()
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		err := unix.Unshare(unix.CLONE_FS)
		syscall.Umask(a.umask)
		_, _, groups := syscall.RawSyscall(unix.SYS_SETGROUPS, 1, uintptr(unsafe.Pointer(&a.group)), 0)
		_, _, gid := syscall.RawSyscall(unix.SYS_SETRESGID, uintptr(a.id), uintptr(a.id), uintptr(a.id))
		_, _, uid := syscall.RawSyscall(unix.SYS_SETRESUID, uintptr(a.id), uintptr(a.id), 0)
		if errno := max(groups, gid, uid); errno != 0 {
			err = errno
		}
		if err == nil {
			calls()
		}
		done <- err
	}()
	check(t, <-done)
}

// openToAll lets any user reach a test's directories.
func openToAll(t testing.TB, dirs ...string) {
	for _, dir := range dirs {
		check(t, errors.Join(os.Chmod(dir, 0o755), os.Chmod(filepath.Dir(dir), 0o755)))
	}
}
