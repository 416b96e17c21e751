package restore

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/localpath"
)

var errKeptInTheWay = errors.New("a file is in the place of this directory, and is not to be overwritten")

// enter makes a directory, and those above it, ready for files. It reports whether it could.
func (w *walker) enter(d *dir) bool {
	if d.ref != 0 || d.refused {
		return !d.refused
	}
	d.refused = true
	if !w.enter(d.parent) {
		return false
	}
	at := place{Dir: d.parent.ref, Name: d.name}
	local, err := w.lookUp(d.parent, d.name)
	if err == nil && w.isProtected(d.selection, local) {
		w.tell(Protected, at, "")
		return false
	}
	d.fresh = local == nil || kindOf(local.Mode) != unix.S_IFDIR
	if err == nil && d.fresh {
		err = w.makeDir(at, local != nil)
	}
	if err != nil {
		w.fail(at, err)
		return false
	}
	d.ref, d.refused = put(w.spool, at), false
	w.report.count(func(s *Summary) { s.Directories++ })
	switch {
	case w.DryRun:
		return true
	case d.fresh:
		w.entered.add(w.spool, enteredDir{Dir: d.ref, Attributes: attributesOf(d.inode)})
		return true
	}
	opened := w.makeWritable(d.ref, *local)
	if w.Overwrite != Never && d.Included || unfinished(*local) {
		w.entered.add(w.spool, enteredDir{Dir: d.ref, Attributes: attributesOf(d.inode)})
	} else if opened {
		w.entered.add(w.spool, enteredDir{Dir: d.ref, Attributes: attributes{Mode: local.Mode}, ModeOnly: true})
	}
	_ = w.dirs.in(d.ref, func(fd int) error { w.disks.add(fd); return nil }) // its files fail in their turn
	return true
}

// makeDir makes a directory, perhaps in the place of a file or a link.
func (w *walker) makeDir(at place, taken bool) error {
	switch {
	case taken && w.Overwrite == Never:
		return errKeptInTheWay
	case w.DryRun:
		w.tell(Restored, at, "")
		return nil
	}
	return w.dirs.in(at.Dir, func(fd int) error {
		if taken {
			if err := unlinkAt(fd, at.Name, 0); err != nil {
				return err
			}
		}
		if err := localpath.Uninterrupted(func() error { return unix.Mkdirat(fd, at.Name, unfinishedMode) }); err != nil {
			return err
		}
		if hindersOwner(fd, at.Name) {
			return w.setMode(put(w.spool, at), unfinishedMode)
		}
		return nil
	})
}

// hindersOwner reports whether the umask or a default ACL has taken any of the owner's rights from a new directory.
func hindersOwner(dir int, name string) bool {
	st, err := statAt(dir, name)
	return err == nil && st.Mode&0o700 != 0o700
}

// enteredDir is a directory that is to get its attributes once all in it is done.
type enteredDir struct {
	_          struct{} `cbor:",toarray"`
	Dir        ref
	Attributes attributes
	// ModeOnly is for one that was only made writable.
	ModeOnly bool
}

// makeWritable lets the owner of a directory list and change it, and reports whether it had to.
func (r *run) makeWritable(dir ref, st unix.Stat_t) bool {
	if r.DryRun || st.Mode&0o700 == 0o700 || os.Geteuid() == 0 {
		return false
	}
	return r.setMode(dir, st.Mode|0o700) == nil // what cannot be done in it is reported in its turn
}

func (r *run) setMode(dir ref, mode uint32) error {
	return r.dirs.in(dir, func(fd int) error { return handle{fd: fd, pathOnly: true}.chmod(mode &^ unix.S_IFMT) })
}

// finishDirs gives the directories their attributes, each before the one that holds it.
func (r *run) finishDirs() {
	for d := range r.entered.drain(r.spool) {
		if r.ctx.Err() != nil {
			return
		}
		at := place{Dir: d.Dir}
		err := r.dirs.in(d.Dir, func(dir int) error {
			if d.ModeOnly {
				return r.setMode(d.Dir, d.Attributes.Mode)
			}
			fd, err := openAt(dir, ".", unix.O_RDONLY|unix.O_DIRECTORY)
			if err != nil {
				return err
			}
			defer closeFD(fd)
			return r.setAttributes(handle{fd: fd}, d.Attributes, at)
		})
		if err != nil {
			r.fail(at, err)
		}
	}
}
