package restore

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/localpath"
)

var errNoFirstName = errors.New("the file could not be restored under its first name")

// firstName is the name under which a file with several gets its content.
type firstName struct {
	at     ref // of its place
	unseen uint32
}

// firstNameOf returns the record of the place of a file's first name, or 0 if this is the first.
func (w *walker) firstNameOf(f file) ref {
	if f.Inode.Nlink < 2 {
		return 0
	}
	first, ok := w.firstNames[f.Inode.Ino]
	if !ok {
		w.firstNames[f.Inode.Ino] = firstName{at: put(w.spool, f.At), unseen: f.Inode.Nlink - 1}
		return 0
	}
	first.unseen--
	w.firstNames[f.Inode.Ino] = first
	if first.unseen == 0 {
		delete(w.firstNames, f.Inode.Ino)
	}
	return first.at
}

// markUnlinkable notes that what has a file's name is not that file.
func (r *run) markUnlinkable(f file) {
	if f.Inode.Nlink > 1 {
		r.unlinkable.Store(f.At, true)
	}
}

// makeLinks gives files their later names. It asks for a copy where it cannot make a link.
func (r *run) makeLinks(want func(file)) {
	for f := range r.links.drain(r.spool) {
		first, _ := get[place](r.spool, f.LinkTo)
		if r.ctx.Err() != nil {
			return
		}
		_, unlinkable := r.unlinkable.Load(first)
		switch {
		case !unlinkable && r.sameFile(first, f.At):
			r.report.count(func(s *Summary) { s.Unchanged++ })
		case r.DryRun:
			r.wouldRestore(f, 0)
		case unlinkable:
			r.copyInstead(f, errNoFirstName, want)
		default:
			if err := r.link(first, f); err != nil {
				r.copyInstead(f, err, want)
			}
		}
	}
}

func (r *run) copyInstead(f file, reason error, want func(file)) {
	f.NotLinked = reason.Error()
	want(f)
}

// between calls do with the descriptors of the directories of two places.
func (r *run) between(a, b place, do func(aDir, bDir int) error) error {
	return r.dirs.in(a.Dir, func(aDir int) error {
		return r.dirs.in(b.Dir, func(bDir int) error { return do(aDir, bDir) })
	})
}

func (r *run) sameFile(a, b place) (same bool) {
	err := r.between(a, b, func(aDir, bDir int) error {
		aStat, aErr := statAt(aDir, a.Name)
		bStat, bErr := statAt(bDir, b.Name)
		same = identityOf(aStat) == identityOf(bStat)
		return errors.Join(aErr, bErr)
	})
	return same && err == nil
}

// link needs no sync, since the file is on the disk already.
func (r *run) link(first place, f file) error {
	id := put(r.spool, f.At)
	err := r.between(first, f.At, func(firstDir, dir int) error {
		return localpath.Uninterrupted(func() error { return unix.Linkat(firstDir, first.Name, dir, r.temporary.of(id), 0) })
	})
	if err == nil {
		r.publish(id, f, 0)
	}
	return err
}
