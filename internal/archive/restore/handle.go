package restore

import (
	"errors"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/localpath"
	"github.com/rcfs/rcfs/internal/tree"
)

// handle changes the attributes of one local file, whatever its name comes to mean meanwhile.
type handle struct {
	fd int
	// pathOnly is for a descriptor opened with O_PATH, as that of a link or a device must be. Some calls
	// reach such a file only through /proc, and older kernels need that for more.
	pathOnly bool
}

func (h handle) proc() string { return "/proc/self/fd/" + strconv.Itoa(h.fd) }

// either makes the call that suits the descriptor.
func (h handle) either(onFile, onPath func() error) error {
	if h.pathOnly {
		return localpath.Uninterrupted(onPath)
	}
	return localpath.Uninterrupted(onFile)
}

func (h handle) chown(uid, gid int) error {
	return localpath.Uninterrupted(func() error { return unix.Fchownat(h.fd, "", uid, gid, unix.AT_EMPTY_PATH) })
}

func (h handle) chmod(mode uint32) error {
	return h.either(func() error { return unix.Fchmod(h.fd, mode) }, func() error {
		if unix.Fchmodat(h.fd, "", mode, unix.AT_EMPTY_PATH) == nil {
			return nil
		}
		return unix.Chmod(h.proc(), mode)
	})
}

func (h handle) setTimes(atime, mtime tree.Time) error {
	times := []unix.Timespec{{Sec: atime.Sec, Nsec: int64(atime.Nsec)}, {Sec: mtime.Sec, Nsec: int64(mtime.Nsec)}}
	return localpath.Uninterrupted(func() error {
		err := unix.UtimesNanoAt(h.fd, "", times, unix.AT_EMPTY_PATH)
		if errors.Is(err, unix.EINVAL) {
			return unix.UtimesNanoAt(unix.AT_FDCWD, h.proc(), times, 0)
		}
		return err
	})
}

func (h handle) setXattr(name, value string) error {
	return h.either(
		func() error { return unix.Fsetxattr(h.fd, name, []byte(value), 0) },
		func() error { return unix.Setxattr(h.proc(), name, []byte(value), 0) })
}

func (h handle) removeXattr(name string) error {
	return h.either(func() error { return unix.Fremovexattr(h.fd, name) }, func() error { return unix.Removexattr(h.proc(), name) })
}

// hasXattr reports whether an extended attribute has a value.
func (h handle) hasXattr(name, value string) bool {
	var size int
	found := make([]byte, len(value)+1)
	err := h.either(
		func() (err error) { size, err = unix.Fgetxattr(h.fd, name, found); return err },
		func() (err error) { size, err = unix.Getxattr(h.proc(), name, found); return err })
	return err == nil && string(found[:size]) == value
}

// xattrNames returns none if they cannot be listed.
func (h handle) xattrNames() []string {
	const longestList = 64 << 10
	for _, room := range []int{256, longestList} {
		var size int
		names := make([]byte, room)
		err := h.either(
			func() (err error) { size, err = unix.Flistxattr(h.fd, names); return err },
			func() (err error) { size, err = unix.Listxattr(h.proc(), names); return err })
		if err == nil {
			return strings.FieldsFunc(string(names[:size]), func(r rune) bool { return r == 0 })
		}
		if !errors.Is(err, unix.ERANGE) {
			break
		}
	}
	return nil
}
