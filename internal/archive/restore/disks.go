package restore

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/localpath"
)

// disks are the filesystems in the destination. Syncing each as a whole costs far less than syncing
// every small file. It is safe for concurrent use.
type disks struct {
	mu    sync.Mutex
	byDev map[uint64]disk
}

type disk struct {
	fd int // of a directory on it
	by syncMethod
	// failure is that of an earlier sync. The kernel tells of a failed write once, and not which file it has hit.
	failure error
}

type syncMethod int

const (
	bySyncfs syncMethod = iota
	// The kernel does not pass syncfs on to a FUSE mount. On that of a volume, any fsync commits everything.
	byOneFsync
	// On other FUSE mounts, and on SMB, each file needs its own.
	byEachFsync
)

// add notes the filesystem of a directory, before anything is written there.
func (ds *disks) add(dir int) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	st, err := statOf(dir)
	if _, known := ds.byDev[st.Dev]; known || err != nil {
		return
	}
	fd, err := openAt(dir, ".", unix.O_RDONLY|unix.O_DIRECTORY)
	if err != nil {
		return // its files are synced one by one
	}
	if ds.byDev == nil {
		ds.byDev = map[uint64]disk{}
	}
	ds.byDev[st.Dev] = disk{fd: fd, by: syncMethodOf(fd, st.Dev)}
}

func syncMethodOf(fd int, dev uint64) syncMethod {
	var fs unix.Statfs_t
	err := unix.Fstatfs(fd, &fs)
	if err == nil && !slices.Contains([]uint32{unix.FUSE_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC}, uint32(fs.Type)) {
		return bySyncfs
	}
	volumes, _ := mountinfo.GetMounts(mountinfo.FSTypeFilter("fuse.rcfs"))
	if slices.ContainsFunc(volumes, func(m *mountinfo.Info) bool { return unix.Mkdev(uint32(m.Major), uint32(m.Minor)) == dev }) {
		return byOneFsync
	}
	return byEachFsync
}

func (ds *disks) get(dev uint64) (disk, bool) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	d, ok := ds.byDev[dev]
	return d, ok
}

// syncAlone syncs a file if [disks.sync] would not.
func (ds *disks) syncAlone(fd int, dev uint64) error {
	if d, ok := ds.get(dev); ok && d.by != byEachFsync {
		return nil
	}
	return localpath.Uninterrupted(func() error { return unix.Fsync(fd) })
}

// sync waits until what was written to a filesystem is on its disk. After one failure it always fails.
func (ds *disks) sync(dev uint64) error {
	d, ok := ds.get(dev)
	if !ok || d.failure != nil {
		return d.failure
	}
	if d.failure = d.sync(); d.failure != nil {
		ds.mu.Lock()
		defer ds.mu.Unlock()
		ds.byDev[dev] = d
	}
	return d.failure
}

func (d disk) sync() error {
	if d.by == bySyncfs {
		return unix.Syncfs(d.fd)
	}
	err := localpath.Uninterrupted(func() error { return unix.Fsync(d.fd) })
	if errors.Is(err, unix.EINVAL) { // it does not sync directories
		return nil
	}
	return err
}

func (ds *disks) syncAll() (err error) {
	for dev := range ds.byDev {
		err = cmp.Or(err, ds.sync(dev))
	}
	if err != nil {
		return fmt.Errorf("the restored files may not be on the disk: %w", err)
	}
	return nil
}

func (ds *disks) close() {
	for _, d := range ds.byDev {
		closeFD(d.fd)
	}
}

// hasRoom reports whether a file would fit on its disk now.
func (r *run) hasRoom(f file) bool {
	var fs unix.Statfs_t
	err := r.dirs.in(f.At.Dir, func(dir int) error { return unix.Fstatfs(dir, &fs) })
	return err == nil && fs.Bavail*uint64(fs.Bsize) >= uint64(f.Inode.Allocated)
}
