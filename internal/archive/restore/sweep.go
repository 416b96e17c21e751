package restore

import (
	"errors"
	"hash/maphash"

	"golang.org/x/sys/unix"
)

var seedOfNameHashes = maphash.MakeSeed()

// nameSet has names of a stored directory, as hashes. If two collide, a file stays that could go.
type nameSet struct {
	// all is set for a directory in which files are to be deleted. Otherwise only the names that look temporary are kept.
	all   bool
	names map[uint64]struct{}
	// The local files that those names lead to. A filesystem that ignores case may list them under other names.
	files map[identity]struct{}
}

func (s *nameSet) add(name string, local *unix.Stat_t) {
	if !s.all && !temporaryName.MatchString(name) {
		return
	}
	if s.names == nil {
		s.names, s.files = map[uint64]struct{}{}, map[identity]struct{}{}
	}
	s.names[maphash.String(seedOfNameHashes, name)] = struct{}{}
	if local != nil && (local.Nlink == 1 || kindOf(local.Mode) == unix.S_IFDIR) {
		s.files[identityOf(*local)] = struct{}{}
	}
}

func (s *nameSet) hasName(name string) bool {
	_, ok := s.names[maphash.String(seedOfNameHashes, name)]
	return ok
}

// extraneous is a local file that the volume does not have.
type extraneous struct {
	_         struct{} `cbor:",toarray"`
	At        place
	Selection selection
}

// sweep removes what an earlier restore has left in a directory. If stored has all its names, it notes the others for deletion.
func (w *walker) sweep(d *dir, stored nameSet) {
	if d.fresh {
		return
	}
	// An empty directory is all that a backup has of a disk that it left out, or that was not mounted then.
	isOtherDisk := stored.all && len(stored.names) == 0 && d.parent != nil && w.isMountedOn(d)
	for name, err := range w.dirs.namesIn(d.ref) {
		if err != nil {
			if stored.all {
				w.fail(w.placeOf(d), err)
			}
			return
		}
		if stored.hasName(name) {
			continue
		}
		temporary, abandoned := w.temporary.classify(name)
		if abandoned && !w.DryRun {
			_ = w.dirs.in(d.ref, func(fd int) error { return unlinkAt(fd, name, 0) }) // it may be another user's
		}
		if temporary || !stored.all {
			continue
		}
		local, _ := w.lookUp(d, name)
		if local != nil {
			if _, ok := stored.files[identityOf(*local)]; ok {
				continue
			}
		}
		if d.parent == nil && !w.DeleteAtTop {
			w.report.count(func(s *Summary) { s.Beside++ })
			continue
		}
		s := d.child(name)
		if !isOtherDisk {
			w.extraneous.add(w.spool, extraneous{At: place{Dir: d.ref, Name: name}, Selection: s})
		} else if d.Included && w.judge(&s, local != nil && kindOf(local.Mode) == unix.S_IFDIR) {
			w.fail(w.placeOf(d), errOtherDisk)
			return
		}
	}
}

var errOtherDisk = errors.New("a filesystem is mounted there of which the volume has nothing, so nothing in it is deleted")

// isMountedOn also counts a btrfs subvolume, as a backup that keeps to one filesystem does.
func (w *walker) isMountedOn(d *dir) (mounted bool) {
	_ = w.dirs.in(d.parent.ref, func(fd int) error { // what cannot be reached cannot be deleted either
		st, err := statAt(fd, d.name)
		parent, parentErr := statOf(fd)
		mounted = err == nil && (isMountPoint(fd, d.name, st) || parentErr != nil || parent.Dev != st.Dev)
		return nil
	})
	return mounted
}
