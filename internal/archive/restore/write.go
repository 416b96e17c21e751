package restore

import (
	"cmp"
	"errors"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/localpath"
)

var (
	// errChanged has a file planned again.
	errChanged  error = volumeError("it kept changing while it was restored")
	errGivenUp        = errors.New("the file has been given up")
	errTampered       = errors.New("another program has changed its temporary file")
)

// part is a range of a file with its bytes, or with why those cannot be had.
type part struct {
	offset, length int64
	data           []byte
	err            error
}

func lengthOf(parts []part) (bytes int64) {
	for _, p := range parts {
		bytes += p.length
	}
	return bytes
}

// partial is a regular file of which some parts have come, and others have not. No descriptor is kept for it.
type partial struct {
	mu      sync.Mutex
	arrived int64 // bytes
	failed  bool
	// abandoned says that its pieces may add up to any size, so their sum does not show which is the last.
	abandoned bool
	exists    bool
	// The temporary file as it was left, by which it is known again. Not all filesystems keep their inode numbers.
	uid  uint32
	size int64
}

// partials has them by the records of their files. It is safe for concurrent use.
type partials struct {
	mu   sync.Mutex
	byID map[ref]*partial
}

// lock returns a file's state, locked.
func (ps *partials) lock(id ref) *partial {
	ps.mu.Lock()
	p := ps.byID[id]
	if p == nil {
		p = new(partial)
		ps.byID[id] = p
	}
	ps.mu.Unlock()
	p.mu.Lock()
	return p
}

func (ps *partials) forget(id ref) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	delete(ps.byID, id)
}

// failed does not wait for a file that is being written, and takes it for good.
func (ps *partials) failed(id ref) bool {
	ps.mu.Lock()
	p := ps.byID[id]
	ps.mu.Unlock()
	if p == nil || !p.mu.TryLock() {
		return false
	}
	defer p.mu.Unlock()
	return p.failed
}

// write puts some parts into the temporary file of a regular one. With the last, that is whole and is handed on.
func (r *run) write(id ref, parts []part) {
	f, ok := get[file](r.spool, id)
	if !ok {
		return
	}
	p := r.partials.lock(id)
	defer p.mu.Unlock()
	p.arrived += lengthOf(parts)
	last := p.arrived == f.Inode.Allocated
	var err error
	for _, one := range parts {
		err = cmp.Or(err, one.err)
	}
	var dev uint64
	if !p.failed && err == nil {
		err = r.dirs.in(f.At.Dir, func(dir int) (err error) {
			dev, err = r.writeParts(dir, id, f, p, parts)
			return err
		})
	}
	switch {
	case p.failed:
	case err != nil:
		r.discard(id, f, p, err)
	case last:
		r.whole <- wholeFile{id, dev}
	}
	if last && !p.abandoned {
		r.partials.forget(id)
	}
}

// writeParts returns the device of the file.
func (r *run) writeParts(dir int, id ref, f file, p *partial, parts []part) (dev uint64, err error) {
	flags, known := unix.O_WRONLY|unix.O_NONBLOCK|unix.O_NOCTTY, p.exists
	if !known {
		flags |= unix.O_CREAT | unix.O_EXCL
	}
	fd, err := openAt(dir, r.temporary.of(id), flags)
	if err != nil {
		return 0, err
	}
	defer func() { err = cmp.Or(err, unix.Close(fd)) }()
	p.exists = true
	st, err := statOf(fd)
	if err != nil {
		return 0, err
	}
	if known && (kindOf(st.Mode) != unix.S_IFREG || st.Nlink != 1 || st.Uid != p.uid || st.Size != p.size) {
		return 0, errTampered
	}
	p.uid = st.Uid
	for _, one := range parts {
		if err := writeAt(fd, one.data, one.offset); err != nil {
			return 0, err
		}
		p.size = max(p.size, one.offset+one.length)
	}
	if p.arrived < f.Inode.Allocated {
		if st.Mode&0o200 == 0 { // by the umask or a default ACL; it must open again
			return st.Dev, handle{fd: fd}.chmod(0o600)
		}
		return st.Dev, nil
	}
	if p.size < f.Inode.Size {
		if err := localpath.Uninterrupted(func() error { return unix.Ftruncate(fd, f.Inode.Size) }); err != nil {
			return 0, err
		}
	}
	if err := r.setAttributes(handle{fd: fd}, attributesOf(f.Inode), f.At); err != nil {
		return 0, err
	}
	return st.Dev, r.disks.syncAlone(fd, st.Dev)
}

func writeAt(fd int, data []byte, offset int64) error {
	for len(data) > 0 {
		n, err := unix.Pwrite(fd, data, offset)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return err
		}
		data, offset = data[n:], offset+int64(n)
	}
	return nil
}

// giveUp fails a file whose plan is not whole. The pieces that are in the plan will be dropped.
func (r *run) giveUp(id ref, err error) {
	f, _ := get[file](r.spool, id)
	p := r.partials.lock(id)
	defer p.mu.Unlock()
	p.abandoned = true
	if !p.failed {
		r.discard(id, f, p, err)
	}
}

// discard is called with p.mu held.
func (r *run) discard(id ref, f file, p *partial, err error) {
	p.failed = true
	if p.exists {
		r.removeTemporary(id, f)
	}
	f.Attempts, f.NoRoom = f.Attempts+1, errors.Is(err, unix.ENOSPC)
	if (f.NoRoom || errors.Is(err, errChanged)) && f.Attempts < maxAttempts {
		r.again.add(r.spool, f)
		return
	}
	r.failFile(f, err)
}

// discardPartials removes the files that an interruption has left unfinished.
func (r *run) discardPartials() {
	for id, p := range r.partials.byID {
		if f, ok := get[file](r.spool, id); ok && !p.failed {
			r.discard(id, f, p, volumeError("some of its extents have not come"))
		}
	}
	clear(r.partials.byID)
}
