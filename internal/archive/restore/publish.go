package restore

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/localpath"
)

// Whole files wait for one sync until there are so many, or for so long.
const (
	maxUnpublished  = 1 << 15
	publishInterval = time.Second
)

// wholeFile has all its content and attributes, and still its temporary name.
type wholeFile struct {
	id  ref
	dev uint64
}

// publishAll gives whole files their names, each after a sync that began when it was whole. So it is
// safe for a later restore to skip them. It goes on after an interruption, since that should lose nothing.
func (r *run) publishAll() {
	tick := time.NewTicker(publishInterval)
	defer tick.Stop()
	var waiting []wholeFile
	for more := true; more; {
		var next wholeFile
		select {
		case next, more = <-r.whole:
			if more {
				waiting = append(waiting, next)
			}
			if more && len(waiting) < maxUnpublished {
				continue
			}
		case <-tick.C:
		}
		r.publishSynced(waiting)
		waiting = waiting[:0]
		tick.Reset(publishInterval)
	}
}

func (r *run) publishSynced(files []wholeFile) {
	synced := map[uint64]error{}
	for _, w := range files {
		if _, tried := synced[w.dev]; !tried {
			synced[w.dev] = r.disks.sync(w.dev)
		}
		f, ok := get[file](r.spool, w.id)
		switch {
		case !ok:
		case synced[w.dev] != nil:
			r.removeTemporary(w.id, f)
			r.failFile(f, synced[w.dev])
		default:
			r.publish(w.id, f, f.Inode.Allocated)
		}
	}
}

// publish renames a temporary file.
func (r *run) publish(id ref, f file, bytes int64) {
	err := r.clearPlace(f)
	if err == nil {
		err = r.dirs.in(f.At.Dir, func(dir int) error { return r.rename(dir, r.temporary.of(id), f.At.Name) })
	}
	if err == nil {
		r.restored(f.At, bytes)
		if f.NotLinked != "" {
			r.notSet(f.At, "hard link", errors.New(f.NotLinked))
		}
		return
	}
	r.removeTemporary(id, f)
	if r.Overwrite == Never && errors.Is(err, unix.EEXIST) {
		r.markUnlinkable(f)
		r.report.count(func(s *Summary) { s.Kept++ })
		return
	}
	r.failFile(f, err)
}

func (r *run) rename(dir int, from, to string) error {
	if r.Overwrite == Never {
		err := localpath.Uninterrupted(func() error { return unix.Renameat2(dir, from, dir, to, unix.RENAME_NOREPLACE) })
		if !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.ENOSYS) {
			return err
		}
		if _, err := statAt(dir, to); err == nil { // this filesystem cannot look by itself
			return unix.EEXIST
		}
	}
	return localpath.Uninterrupted(func() error { return unix.Renameat(dir, from, dir, to) })
}

// removeTemporary leaves to the next restore what it cannot remove.
func (r *run) removeTemporary(id ref, f file) {
	_ = r.dirs.in(f.At.Dir, func(dir int) error { return unlinkAt(dir, r.temporary.of(id), 0) })
}

func (r *run) failFile(f file, err error) {
	r.markUnlinkable(f)
	r.fail(f.At, err)
}

// makeSpecial restores a symbolic link, a device, a FIFO or a socket.
func (r *run) makeSpecial(f file) {
	id, n := put(r.spool, f), f.Inode
	name := r.temporary.of(id)
	err := r.dirs.in(f.At.Dir, func(dir int) error {
		err := localpath.Uninterrupted(func() error {
			if kindOf(n.Mode) == unix.S_IFLNK {
				return unix.Symlinkat(n.Target, dir, name)
			}
			return unix.Mknodat(dir, name, kindOf(n.Mode)|0o600, int(n.Rdev))
		})
		if err != nil {
			return err
		}
		fd, err := openAt(dir, name, unix.O_PATH)
		if err != nil {
			return err
		}
		defer closeFD(fd)
		st, err := statOf(fd)
		if err != nil {
			return err
		}
		if kindOf(st.Mode) != kindOf(n.Mode) || st.Nlink != 1 {
			return errTampered
		}
		if err := r.setAttributes(handle{fd: fd, pathOnly: true}, attributesOf(n), f.At); err != nil {
			return err
		}
		r.whole <- wholeFile{id, st.Dev}
		return nil
	})
	if err != nil {
		r.removeTemporary(id, f)
		r.failFile(f, err)
	}
}
