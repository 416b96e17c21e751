package restore

import (
	"errors"
	"iter"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

var errDirInTheWay = errors.New("a directory that is not empty is in the place of this file")

// file is anything but a directory that is to be restored.
type file struct {
	_  struct{} `cbor:",toarray"`
	At place
	// From is the inode of the stored directory that holds it.
	From  uint64
	Inode tree.Inode
	// Attempts counts those that have failed.
	Attempts int
	// NoRoom says that the last one met a full disk. Other files may have taken the room only for a while.
	NoRoom bool
	// LinkTo is the record of the place of its first name, if this is a later one.
	LinkTo ref
	// NotLinked is why such a name gets a copy of the file.
	NotLinked string
	// Replaces is set if a directory has the name, and is to be deleted with all in it.
	Replaces *selection
}

// visitFile decides what to do about a file, given the local one that has its name, or nil.
func (w *walker) visitFile(f file, s selection, local *unix.Stat_t) {
	if local != nil && w.Overwrite == Never {
		w.report.count(func(s *Summary) { s.Kept++ })
		if w.sameContent(f, *local) {
			w.firstNameOf(f)
		}
		return
	}
	if local != nil && kindOf(local.Mode) == unix.S_IFDIR {
		if !w.Delete && !w.isEmptyDir(f.At) {
			w.fail(f.At, errDirInTheWay)
			return
		}
		f.Replaces = &s
	}
	if f.LinkTo = w.firstNameOf(f); f.LinkTo != 0 {
		w.links.add(w.spool, f)
		return
	}
	if local != nil && w.Overwrite == IfChanged && w.sameContent(f, *local) && w.update(f) {
		return
	}
	if w.DryRun {
		w.markUnlinkable(f)
		w.wouldRestore(f, f.Inode.Allocated)
		return
	}
	w.want(f)
}

func (r *run) wouldRestore(f file, bytes int64) {
	if err := r.clearPlace(f); err != nil {
		r.fail(f.At, err)
		return
	}
	r.restored(f.At, bytes)
}

// isEmptyDir reports false for a directory that cannot be listed.
func (r *run) isEmptyDir(at place) bool {
	next, stop := iter.Pull2(r.dirs.namesIn(put(r.spool, at)))
	defer stop()
	_, err, found := next()
	return !found && err == nil
}

// sameContent goes by the size and the modification time of a regular file.
func (r *run) sameContent(f file, local unix.Stat_t) bool {
	n := f.Inode
	if kindOf(local.Mode) != kindOf(n.Mode) || !sameTime(local.Mtim, n.Mtime) {
		return false
	}
	switch kindOf(n.Mode) {
	case unix.S_IFREG:
		return local.Size == n.Size
	case unix.S_IFBLK, unix.S_IFCHR:
		return local.Rdev == uint64(n.Rdev)
	case unix.S_IFLNK:
		var size int
		target := make([]byte, len(n.Target)+1)
		err := r.dirs.in(f.At.Dir, func(dir int) (err error) {
			size, err = unix.Readlinkat(dir, f.At.Name, target)
			return err
		})
		return err == nil && string(target[:size]) == n.Target
	}
	return true
}

// update gives its attributes to a file that has the right content. It reports false if the file must be replaced
// instead: another of its names may lie outside the destination, and only content from the volume is given privileges.
func (r *run) update(f file) (done bool) {
	_ = r.dirs.in(f.At.Dir, func(dir int) error { // a file that cannot be examined is replaced
		fd, err := openAt(dir, f.At.Name, unix.O_PATH)
		if err != nil {
			return err
		}
		defer closeFD(fd)
		st, err := statOf(fd)
		if err != nil || !r.sameContent(f, st) {
			return err
		}
		h, a := handle{fd: fd, pathOnly: true}, attributesOf(f.Inode)
		if a.match(h, st) {
			r.report.count(func(s *Summary) { s.Unchanged++ })
			done = true
			return nil
		}
		if st.Nlink > 1 || a.privileged() {
			return nil
		}
		if !r.DryRun {
			if err := r.setAttributes(h, a, f.At); err != nil {
				return err
			}
		}
		r.report.count(func(s *Summary) { s.Updated++ })
		r.tell(Updated, f.At, "")
		done = true
		return nil
	})
	return done
}
