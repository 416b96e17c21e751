package restore

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

var (
	errMountPoint  = errors.New("another filesystem is mounted there")
	errDirMustStay = errors.New("a directory is in the place of this file, and not all in it can be deleted")
)

// deleteExtraneous deletes nothing if a file could not be read from the volume. The last good copy of that may lie here under another name.
func (r *run) deleteExtraneous() {
	for e := range r.extraneous.drain(r.spool) {
		switch {
		case r.ctx.Err() != nil:
			return
		case r.report.summary().Unreadable > 0:
			r.report.count(func(s *Summary) { s.NotDeleted++ })
		default:
			r.remove(e.At, e.Selection)
		}
	}
}

// clearPlace deletes the directory that has a file's name, if there is one.
func (r *run) clearPlace(f file) error {
	switch {
	case f.Replaces == nil:
		return nil
	case r.Delete && !r.remove(f.At, *f.Replaces):
		return errDirMustStay
	case r.Delete || r.DryRun:
		return nil
	}
	return r.dirs.in(f.At.Dir, func(dir int) error { return unlinkAt(dir, f.At.Name, unix.AT_REMOVEDIR) })
}

// remove deletes a file or a tree, but for what is excluded, protected or mounted there. It reports whether all is gone.
func (r *run) remove(at place, s selection) (gone bool) {
	var st unix.Stat_t
	var mounted bool
	err := r.dirs.in(at.Dir, func(dir int) (err error) {
		st, err = statAt(dir, at.Name)
		mounted = err == nil && isMountPoint(dir, at.Name, st)
		return err
	})
	isDir, flags := kindOf(st.Mode) == unix.S_IFDIR, 0
	if isDir {
		flags = unix.AT_REMOVEDIR
	}
	switch {
	case err != nil:
	case !r.judge(&s, isDir):
		return false
	case r.isProtected(s, &st):
		r.tell(Protected, at, "")
		return false
	case mounted && s.Included:
		err = errMountPoint
	case mounted || isDir && !r.emptyOut(at, s, st) || !s.Included:
		return false
	case !r.DryRun:
		err = r.dirs.in(at.Dir, func(dir int) error { return unlinkAt(dir, at.Name, flags) })
	}
	if err == nil {
		r.report.count(func(s *Summary) { s.Deleted++ })
		r.tell(Deleted, at, "")
	} else if !errors.Is(err, unix.ENOENT) {
		r.fail(at, fmt.Errorf("cannot be deleted: %w", err))
		return false
	}
	return true
}

// emptyOut removes what is in a directory, and reports whether that was all.
func (r *run) emptyOut(at place, s selection, st unix.Stat_t) bool {
	dir := put(r.spool, at)
	opened := r.makeWritable(dir, st)
	// The names are read first, so that a deep tree does not take a descriptor for each level.
	var names list[string]
	empty := true
	for name, err := range r.dirs.namesIn(dir) {
		if err != nil {
			r.fail(at, fmt.Errorf("cannot be deleted: %w", reasonOf(err)))
			empty = false
			break
		}
		names.add(r.spool, name)
	}
	for name := range names.drain(r.spool) {
		if r.ctx.Err() != nil || !r.remove(place{Dir: dir, Name: name}, s.child(name)) {
			empty = false
		}
	}
	if opened && (!empty || !s.Included) {
		r.notSet(at, "mode", r.setMode(dir, st.Mode))
	}
	return empty
}

func isMountPoint(dir int, name string, st unix.Stat_t) bool {
	if kindOf(st.Mode) != unix.S_IFDIR {
		return false
	}
	var stx unix.Statx_t
	if unix.Statx(dir, name, unix.AT_SYMLINK_NOFOLLOW, 0, &stx) == nil && stx.Attributes_mask&unix.STATX_ATTR_MOUNT_ROOT != 0 {
		return stx.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
	}
	parent, err := statOf(dir)
	return err != nil || parent.Dev != st.Dev
}
