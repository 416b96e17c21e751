package testbed

import (
	"fmt"
	"testing"

	"golang.org/x/sys/unix"
)

// Tmpfs mounts a new filesystem of so many bytes, and returns its directory.
func Tmpfs(t testing.TB, size int64) string {
	t.Helper()
	skipIfShort(t, "root")
	dir := tempDir(t, "")
	if err := unix.Mount("rcfs-testbed", dir, "tmpfs", 0, fmt.Sprintf("size=%d,mode=0700", size)); err != nil {
		t.Fatalf("mount a tmpfs on %s: %v", dir, err)
	}
	t.Cleanup(func() {
		// A test may have unmounted it already, to play a disk that is not there.
		if err := unix.Unmount(dir, unix.MNT_DETACH); err != nil && err != unix.EINVAL {
			t.Errorf("unmount %s: %v", dir, err)
		}
	})
	return dir
}
