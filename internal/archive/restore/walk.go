package restore

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/pattern"
	"github.com/rcfs/rcfs/internal/tree"
)

// selection is a file as the patterns see it.
type selection struct {
	_ struct{} `cbor:",toarray"`
	// Stored is its path in the volume, and Local that from the destination.
	Stored, Local string
	// Included says that the file, or a directory above it, is among those to which the restore is limited.
	Included bool
}

func join(dir, name string) string {
	if dir == "" {
		return name
	}
	return dir + "/" + name
}

func (s selection) child(name string) selection {
	return selection{Stored: join(s.Stored, name), Local: join(s.Local, name), Included: s.Included}
}

// judge sets s.Included, and reports false if the file is excluded.
func (r *run) judge(s *selection, isDir bool) bool {
	matches := func(set pattern.Set) bool {
		return len(set) > 0 && set.MatchLocal(isDir, []string{s.Local, s.Stored}, path.Join(r.Dest, s.Local), path.Join(r.SpelledDest, s.Local))
	}
	s.Included = s.Included || len(r.Include) == 0 || matches(r.Include)
	return !matches(r.Exclude)
}

// dir is a directory that the walk is in.
type dir struct {
	selection
	parent *dir
	name   string
	inode  tree.Inode

	// ref is 0 until the directory is entered. One that is not included is entered only for something below it.
	ref     ref
	refused bool // it cannot be entered, and that has been reported
	fresh   bool // it has just been made, so it is empty
}

// walker compares the stored tree with the local one.
type walker struct {
	*run
	want func(file)
	// firstNames has the files with several names, until all of those have been seen.
	firstNames map[uint64]firstName
	// What has been seen so far.
	files, bytes int64
}

func (r *run) walk(top *dir, want func(file)) {
	w := &walker{run: r, want: want, firstNames: map[uint64]firstName{}}
	for _, item := range r.Items {
		if item.isRoot() {
			w.walkRoot(top, item.Inode)
			return
		}
	}
	w.sweep(top, nameSet{})
	for _, item := range r.Items {
		name := path.Base(item.Path)
		w.visit(top, item.Dir, tree.Child{Name: name, Inode: item.Inode}, selection{Stored: item.Path, Local: name})
	}
}

// walkRoot restores the root's children. The destination gets the root's attributes only if a restore has made it.
func (w *walker) walkRoot(top *dir, root tree.Inode) {
	top.inode, top.Included = root, len(w.Include) == 0
	if st, err := statOf(w.dirs.topFD); err == nil && unfinished(st) && !w.DryRun {
		w.entered.add(w.spool, enteredDir{Dir: top.ref, Attributes: attributesOf(root)})
	}
	w.walkDir(top)
}

func unfinished(st unix.Stat_t) bool { return st.Mode&(unix.S_ISVTX|0o777) == unfinishedMode }

func (w *walker) walkDir(d *dir) {
	stored := nameSet{all: w.Delete && !d.fresh}
	for after, more := "", true; more; {
		listing, err := w.source.List(w.ctx, d.inode.Ino, after)
		if err != nil {
			w.abort(err)
			return
		}
		if listing.Problem != "" {
			w.fail(w.placeOf(d), volumeError(listing.Problem))
			return
		}
		for _, e := range listing.Children {
			if w.ctx.Err() != nil || d.refused {
				return
			}
			stored.add(e.Name, w.visit(d, d.inode.Ino, e, d.child(e.Name)))
			after = e.Name
			w.count(e.Inode)
		}
		more = listing.More
	}
	if d.ref != 0 {
		w.sweep(d, stored)
	}
}

func (w *walker) count(n tree.Inode) {
	const filesPerUpdate = 1000
	w.files, w.bytes = w.files+1, w.bytes+n.Allocated
	if w.files%filesPerUpdate == 0 && !w.DryRun {
		w.Progress("planning", w.bytes, -1)
	}
}

// placeOf is for reports, since the directory need not have been entered.
func (w *walker) placeOf(d *dir) place { return place{Dir: w.dirs.top, Name: d.Local} }

// visit restores an entry of the stored directory with the inode from, and returns the local file that had its name, or nil.
func (w *walker) visit(d *dir, from uint64, e tree.Child, s selection) *unix.Stat_t {
	if e.Name == "" || e.Name == "." || e.Name == ".." || strings.ContainsAny(e.Name, "/\x00") {
		w.fail(w.placeOf(d), volumeError(fmt.Sprintf("it has the impossible name %q in it", e.Name)))
		return nil
	}
	isDir := tree.IsDir(e.Inode)
	wanted := w.judge(&s, isDir) && (s.Included || isDir)
	if wanted && s.Included && !w.enter(d) || !wanted && !w.Delete {
		return nil
	}
	at := place{Dir: d.ref, Name: e.Name}
	local, err := w.lookUp(d, e.Name)
	switch {
	case !wanted:
	case err != nil:
		w.fail(at, err)
	case w.isProtected(s, local):
		w.tell(Protected, place{Dir: w.dirs.top, Name: s.Local}, "")
	case isDir:
		child := &dir{selection: s, parent: d, name: e.Name, inode: e.Inode}
		// One that is not included may still hold files that are to be deleted.
		if now := s.Included || w.Delete && local != nil && kindOf(local.Mode) == unix.S_IFDIR; !now || w.enter(child) {
			w.walkDir(child)
		}
	default:
		w.visitFile(file{At: at, From: from, Inode: e.Inode}, s, local)
	}
	return local
}

// lookUp returns nil if a directory does not have a name, or has not been entered.
func (w *walker) lookUp(d *dir, name string) (*unix.Stat_t, error) {
	if d.fresh || d.ref == 0 {
		return nil, nil
	}
	var st unix.Stat_t
	err := w.dirs.in(d.ref, func(fd int) (err error) {
		st, err = statAt(fd, name)
		return err
	})
	switch {
	case errors.Is(err, unix.ENOENT):
		return nil, nil
	case err != nil:
		return nil, err
	}
	return &st, nil
}
