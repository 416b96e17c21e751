package bench

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// flushDisk makes durable all that was written to the filesystem which holds every subject's files.
func flushDisk(t testing.TB) {
	t.Helper()
	dir, err := os.Open(os.TempDir())
	expect.NoError(t, err)
	expect.NoError(t, errors.Join(unix.Syncfs(int(dir.Fd())), dir.Close()))
}

// evict drops the files below some directories from the page cache, and checks that they are gone.
// A little may stay: what a running program has mapped, or has just written.
func evict(t testing.TB, dirs ...string) {
	t.Helper()
	flushDisk(t)
	var left int
	for _, dir := range dirs {
		expect.NoError(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() {
				var n int
				n, err = evictFile(path)
				left += n
			}
			if errors.Is(err, fs.ErrNotExist) {
				return nil // a hidden peer, or a daemon's passing file
			}
			return err
		}))
	}
	if left > mib {
		t.Fatalf("%d bytes of %q stay in memory; set DISK to a directory on a disk", left, dirs)
	}
}

func evictFile(path string) (left int, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil || info.Size() == 0 {
		return 0, err
	}
	if err := unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED); err != nil {
		return 0, err
	}
	data, err := unix.Mmap(int(file.Fd()), 0, int(info.Size()), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return 0, err
	}
	defer func() { _ = unix.Munmap(data) }()
	pages := make([]byte, (len(data)-1)/os.Getpagesize()+1)
	_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)), uintptr(unsafe.Pointer(&pages[0])))
	if errno != 0 {
		return 0, os.NewSyscallError("mincore", errno)
	}
	for _, page := range pages {
		left += int(page&1) * os.Getpagesize()
	}
	return left, nil
}

// warm puts a source into the page cache, so that only the subject waits for the disk.
func warm(t testing.TB, path string) {
	t.Helper()
	harness.Shell(t, "/", `find "$1" -type f -exec cat {} + >/dev/null`, path)
}
