package volume

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/peers"
)

const lockFile = "lock"

func bookPath(dir string) string { return filepath.Join(dir, pool.BookFile) }

// ErrLocked means that another process owns the volume.
var ErrLocked = errors.New("another rcfs process is using the volume")

// Ownership is the lock on a state directory. It is taken on the directory itself, since a restore may
// replace any file in it, and also on the file by which earlier versions go.
type Ownership struct{ dir, file *os.File }

// Lock makes this process the owner of the volume in dir, until it closes the result or ends.
func Lock(dir string) (*Ownership, error) {
	if _, err := os.Stat(bookPath(dir)); errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ENOTDIR) {
		return nil, errNoVolume(dir)
	}
	return lock(dir)
}

func lock(dir string) (_ *Ownership, err error) {
	o := new(Ownership)
	if o.file, err = lockFileAt(filepath.Join(dir, lockFile)); err != nil {
		return nil, err
	}
	// NFS locks nothing that is open only for reading. There the file must do.
	if o.dir, err = os.Open(dir); err == nil && errors.Is(unix.Flock(int(o.dir.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		err = ErrLocked
	}
	if err != nil {
		_ = o.Close()
		return nil, err
	}
	return o, nil
}

func lockFileAt(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("%w; the state directory must be writable by the user who runs rcfs", err)
	}
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		_ = file.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, ErrLocked
		}
		return nil, fmt.Errorf("lock %s: %w", file.Name(), err)
	}
	return file, nil
}

// Holds reports whether the path of the state directory still names the one that was locked.
func (o *Ownership) Holds() bool {
	locked, lockedErr := o.dir.Stat()
	named, namedErr := os.Stat(o.dir.Name())
	return lockedErr == nil && namedErr == nil && os.SameFile(locked, named)
}

// Close lets go.
func (o *Ownership) Close() error { return errors.Join(o.dir.Close(), o.file.Close()) }

// settleIn makes a state directory if needed, and has fill write it under the lock. If that
// fails, it leaves no directory that was not there.
func settleIn(dir string, fill func() error) (err error) {
	made := pool.MissingDirs(dir)
	defer func() {
		if _, noBook := os.Lstat(bookPath(dir)); err != nil && noBook != nil && !errors.Is(err, ErrLocked) {
			for _, path := range append([]string{filepath.Join(dir, lockFile)}, made...) {
				_ = os.Remove(path)
			}
		}
	}()
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("%w; name another state directory with --volume", err)
	}
	held, err := lock(dir)
	if errors.Is(err, ErrLocked) {
		return fmt.Errorf("%w in %s; unmount it, or name another state directory with --volume", err, dir)
	}
	if err != nil {
		return err
	}
	defer func() { _ = held.Close() }()
	if err := fill(); err != nil {
		return err
	}
	return os.Chmod(dir, 0o700)
}

func checkApart(dir string, locations []peers.Location) error {
	for _, location := range locations {
		if location.Host() == "" && pool.Resolve(location.Path()) == pool.Resolve(dir) {
			return fmt.Errorf("peer %s is the state directory; give each its own", location)
		}
	}
	return nil
}

// ParseAddresses reads the addresses of peers.
func ParseAddresses(addresses []string) (locations []peers.Location, err error) {
	for _, address := range addresses {
		location, err := peers.Parse(address)
		if err != nil {
			return nil, err
		}
		locations = append(locations, location)
	}
	return locations, nil
}
