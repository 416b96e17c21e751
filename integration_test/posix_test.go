package integration

import (
	"os"
	"testing"

	"github.com/hanwen/go-fuse/v2/posixtest"
	"golang.org/x/sys/unix"
)

// It runs alone, since one of its tests counts the descriptors of the process.
func TestPosixtest(t *testing.T) {
	v := newVolume(t).mount()
	for name, test := range posixtest.All {
		// That one wants a process to be kept out by its own lock, which POSIX rules out. It fails
		// on ext4 too, and go-fuse leaves it out there.
		if name == "FcntlFlockLocksFile" {
			test = ownLockIsNoObstacle
		}
		check(t, os.Mkdir(v.path(name), 0o755))
		var skipped bool
		t.Run(name, func(t *testing.T) {
			defer func() { skipped = t.Skipped() }()
			test(t, v.path(name))
		})
		if skipped {
			t.Errorf("%s was skipped", name)
		}
	}
	v.unmount()
}

func ownLockIsNoObstacle(t *testing.T, dir string) {
	lock := func(fd int) error {
		return unix.FcntlFlock(uintptr(fd), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
	}
	for _, dir := range []string{t.TempDir(), dir} {
		check(t, withFile(dir+"/file", unix.O_RDWR|unix.O_CREAT, 0o644, func(fd int) error {
			check(t, lock(fd))
			return withFile(dir+"/file", unix.O_RDWR, 0, lock)
		}))
	}
}
