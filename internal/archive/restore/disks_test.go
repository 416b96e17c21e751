package restore

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

// The kernel reports a failed write to one sync only, and the file that it has hit may become whole later.
func TestAFailedSyncIsNotForgotten(t *testing.T) {
	dir, err := openAt(unix.AT_FDCWD, t.TempDir(), unix.O_PATH|unix.O_DIRECTORY)
	expect.NoError(t, err)
	defer closeFD(dir)
	st, err := statOf(dir)
	expect.NoError(t, err)
	var ds disks
	defer ds.close()
	ds.add(dir)
	expect.NoError(t, ds.sync(st.Dev))

	d, _ := ds.get(st.Dev)
	good, err := unix.Dup(d.fd)
	expect.NoError(t, err)
	defer closeFD(good)
	expect.NoError(t, unix.Dup3(dir, d.fd, 0)) // which cannot be synced
	failure := ds.sync(st.Dev)
	expect.Equal(t, "the sync fails", errors.Is(failure, unix.EBADF), true)
	expect.NoError(t, unix.Dup3(good, d.fd, 0))
	expect.Equal(t, "the next sync fails", errors.Is(ds.sync(st.Dev), failure), true)
	expect.Equal(t, "the last sync fails", errors.Is(ds.syncAll(), failure), true)
}
