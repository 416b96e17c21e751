package backup

import (
	"os"
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

// This file tells a disk that is not mounted from one whose files were deleted. A bare mount point is not always
// empty, since programs go on making their directories and files there.

// lostAndFound is what a new filesystem has.
const lostAndFound = "lost+found"

// A directory with more names than this is taken to be in use.
const maxBareNames = 1000

// firstNames returns up to so many names of a directory, without lost+found.
func firstNames(dir string, most int) ([]name, error) {
	file, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	names, err := readNames(file, most+1)
	return slices.DeleteFunc(names, func(n name) bool { return n.text == lostAndFound }), err
}

// hasLostAll reports whether a directory is empty while its copy is not, or has only directories while its copy has files.
// It takes the paths of a [directory].
func (r *run) hasLostAll(local, relative, known string, old tree.Inode) bool {
	if names, err := firstNames(local, 1); err == nil && len(names) == 0 {
		return r.hasFiles(old)
	}
	return old.Ino != 0 && r.hasOnlyDirectories(local, relative, known) && r.hasLeaf(old)
}

// hasOnlyDirectories looks neither at what is excluded nor into another filesystem. Those count as files.
func (r *run) hasOnlyDirectories(local, relative, known string) bool {
	names, err := firstNames(local, maxBareNames)
	if err != nil || len(names) >= maxBareNames || slices.ContainsFunc(names, func(n name) bool { return !n.isDir }) {
		return false
	}
	device := idOfPath(local).device
	return !slices.ContainsFunc(names, func(n name) bool {
		local, relative, known := path.Join(local, n.text), path.Join(relative, n.text), path.Join(known, n.text)
		var st unix.Stat_t
		return r.Exclude.MatchLocal(true, []string{relative}, known, local) || statAt(unix.AT_FDCWD, local, &st) != nil ||
			st.Dev != device || !r.hasOnlyDirectories(local, relative, known)
	})
}

// hasFiles reports whether emptying a file of the volume would lose anything.
func (r *run) hasFiles(old tree.Inode) bool {
	if !tree.IsDir(old) {
		return old.Size > 0
	}
	children, err := r.volume.Children(r.ctx, old.Ino, "", 2)
	return r.failed(err) || slices.ContainsFunc(children, func(c tree.Child) bool { return c.Name != lostAndFound })
}

// hasLeaf reports whether a file of the volume is, or has below it, anything but directories.
func (r *run) hasLeaf(old tree.Inode) bool {
	for after := ""; tree.IsDir(old); {
		children, err := r.volume.Children(r.ctx, old.Ino, after, listedNames)
		if r.failed(err) || slices.ContainsFunc(children, func(c tree.Child) bool { return c.Name != lostAndFound && r.hasLeaf(c.Inode) }) {
			return true
		}
		if len(children) < listedNames {
			return false
		}
		after = children[len(children)-1].Name
	}
	return true
}

// isBare reports whether a directory that is no longer a mount point lacks all that its copy has. If it does not,
// the files have been moved to the filesystem around it.
func (r *run) isBare(d *directory, names []name, old tree.Inode) bool {
	hasCopy := func(n name) bool {
		found, err := r.volume.Lookup(r.ctx, old.Ino, n.text)
		return r.failed(err) || found.Ino != 0
	}
	return r.hasFiles(old) && (!slices.ContainsFunc(names, hasCopy) || r.hasLostAll(d.local, d.relative, d.path, old))
}
