package restore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"
)

// unfinishedMode is the mode of a directory from when a restore makes it until it has its attributes. Nobody
// else has a use for it, so a later restore knows by it what is left to finish.
const unfinishedMode = unix.S_ISVTX | 0o700

func (i Item) isRoot() bool { return i.Path == "" }

// openDest makes and opens the destination.
func (r *run) openDest() (*dir, error) {
	if above := r.protected.around(r.Dest); above != "" {
		return nil, fmt.Errorf("%s holds the volume itself, so nothing is restored there; choose another directory", above)
	}
	st, err := os.Stat(r.Dest)
	missing := errors.Is(err, fs.ErrNotExist)
	switch {
	case missing && r.DryRun:
		r.dirs = newDirs(r.spool, -1)
		return &dir{ref: r.dirs.top, fresh: true}, nil
	case missing:
		err = r.makeDest()
	case err == nil && !st.IsDir():
		err = errors.New("it is not a directory")
	}
	var fd int
	if err == nil {
		fd, err = openAt(unix.AT_FDCWD, r.Dest, unix.O_PATH|unix.O_DIRECTORY)
	}
	if err != nil {
		return nil, fmt.Errorf("restore into %s: %w; name a directory in which you may write", r.Dest, reasonOf(err))
	}
	r.dirs = newDirs(r.spool, fd)
	r.temporary.begin(fd)
	if !r.DryRun {
		r.disks.add(fd)
	}
	return &dir{ref: r.dirs.top}, nil
}

func (r *run) makeDest() error {
	if !slices.ContainsFunc(r.Items, Item.isRoot) {
		return os.MkdirAll(r.Dest, 0o777)
	}
	if err := os.MkdirAll(filepath.Dir(r.Dest), 0o777); err != nil {
		return err
	}
	return unix.Mkdir(r.Dest, unfinishedMode)
}

// reasonOf leaves the path out of an error.
func reasonOf(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
