package fs

import (
	"errors"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

const subtype = "rcfs"

// Mounted is an rcfs mount in the mount table.
type Mounted struct{ Source, Dir string }

// Mounts returns the rcfs mounts that this process sees, those whose process has died too.
func Mounts() ([]Mounted, error) {
	infos, err := mountinfo.GetMounts(mountinfo.FSTypeFilter("fuse." + subtype))
	var mounts []Mounted
	for _, info := range infos {
		mounts = append(mounts, Mounted{Source: info.Source, Dir: info.Mountpoint})
	}
	return mounts, err
}

// Dead reports whether the process that served the mount is gone.
func (m Mounted) Dead() bool {
	err := unix.Statfs(m.Dir, new(unix.Statfs_t)) // never answered from a cache
	return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED)
}
