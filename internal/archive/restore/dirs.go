package restore

import (
	"errors"
	"io"
	"iter"
	"os"
	"path"
	"slices"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/localpath"
)

// How many descriptors of directories are kept for later use.
const cachedDirs = 64

// place is a name in a directory of the destination. As a record in the spool, it stands for the directory of that name.
type place struct {
	_    struct{} `cbor:",toarray"`
	Dir  ref
	Name string
}

// dirs opens the directories of the destination, each from its parent and through no link. So no path
// is too long, and none leads outside. It is safe for concurrent use.
type dirs struct {
	spool *spool
	top   ref // the destination itself
	topFD int // -1 in a dry run to a destination that is missing

	mu     sync.Mutex
	cached *simplelru.LRU[ref, *openDir]
}

type openDir struct {
	fd    int
	users int // the cache is one
}

func (d *openDir) release() {
	d.users--
	if d.users == 0 {
		closeFD(d.fd)
	}
}

// closeFD is for a descriptor through which no content was written.
func closeFD(fd int) { _ = unix.Close(fd) }

func newDirs(s *spool, topFD int) *dirs {
	cached, _ := simplelru.NewLRU(cachedDirs, func(_ ref, d *openDir) { d.release() }) // the size is valid
	return &dirs{spool: s, top: put(s, place{}), topFD: topFD, cached: cached}
}

func (ds *dirs) close() {
	ds.cached.Purge()
	closeFD(ds.topFD)
}

// in calls do with a descriptor of a directory, which is good only for naming the files in it.
func (ds *dirs) in(dir ref, do func(fd int) error) error {
	if dir == ds.top {
		return do(ds.topFD)
	}
	ds.mu.Lock()
	d, err := ds.open(dir)
	if err != nil {
		ds.mu.Unlock()
		return err
	}
	d.users++
	ds.mu.Unlock()
	defer func() {
		ds.mu.Lock()
		defer ds.mu.Unlock()
		d.release()
	}()
	return do(d.fd)
}

// open is called with mu held, and its result is good for as long.
func (ds *dirs) open(dir ref) (*openDir, error) {
	if dir == ds.top {
		return &openDir{fd: ds.topFD}, nil
	}
	if d, ok := ds.cached.Get(dir); ok {
		return d, nil
	}
	p, ok := get[place](ds.spool, dir)
	if !ok {
		return nil, unix.EIO
	}
	parent, err := ds.open(p.Dir)
	if err != nil {
		return nil, err
	}
	fd, err := openAt(parent.fd, p.Name, unix.O_PATH|unix.O_DIRECTORY)
	if err != nil {
		return nil, err
	}
	d := &openDir{fd: fd, users: 1}
	ds.cached.Add(dir, d)
	return d, nil
}

// pathOf returns the path of a place from the destination.
func (ds *dirs) pathOf(p place) string {
	names := []string{p.Name}
	for p.Dir != ds.top && p.Dir != 0 {
		p, _ = get[place](ds.spool, p.Dir)
		names = append(names, p.Name)
	}
	slices.Reverse(names)
	return path.Join(names...)
}

// openAt opens a name in a directory, and never follows it.
func openAt(dir int, name string, flags int) (fd int, err error) {
	err = localpath.Uninterrupted(func() (err error) {
		fd, err = unix.Openat(dir, name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0o600)
		return err
	})
	return fd, err
}

func statAt(dir int, name string) (st unix.Stat_t, err error) {
	err = localpath.Uninterrupted(func() error { return unix.Fstatat(dir, name, &st, unix.AT_SYMLINK_NOFOLLOW) })
	return st, err
}

func statOf(fd int) (st unix.Stat_t, err error) {
	err = localpath.Uninterrupted(func() error { return unix.Fstat(fd, &st) })
	return st, err
}

func unlinkAt(dir int, name string, flags int) error {
	return localpath.Uninterrupted(func() error { return unix.Unlinkat(dir, name, flags) })
}

func kindOf(mode uint32) uint32 { return mode & unix.S_IFMT }

// namesIn yields the names in a directory. An error is the last thing it yields.
func (ds *dirs) namesIn(dir ref) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		var fd int
		err := ds.in(dir, func(dir int) (err error) {
			fd, err = openAt(dir, ".", unix.O_RDONLY|unix.O_DIRECTORY)
			return err
		})
		if err != nil {
			yield("", err)
			return
		}
		file := os.NewFile(uintptr(fd), ".")
		defer func() { _ = file.Close() }()
		for err == nil {
			var names []string
			names, err = file.Readdirnames(1024)
			for _, name := range names {
				if !yield(name, nil) {
					return
				}
			}
		}
		if !errors.Is(err, io.EOF) {
			yield("", err)
		}
	}
}
