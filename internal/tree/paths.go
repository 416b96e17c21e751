package tree

import (
	"errors"
	"fmt"
	"path"
	"strings"
	"syscall"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/repo"
)

// PathFinder finds the committed paths of inodes, and remembers those of directories.
type PathFinder struct {
	files repo.Files
	dirs  map[uint64]string
}

// NewPathFinder returns a finder that knows the snapshots as they are now.
func (t *Tree) NewPathFinder() *PathFinder {
	f := &PathFinder{files: t.repo.Files(), dirs: map[uint64]string{RootIno: ""}}
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	for _, e := range t.state.snapshotDirEntries() {
		f.dirs[e.Ino] = path.Join(SnapshotDirName, e.Name)
	}
	return f
}

// Paths returns all paths of an inode, from the root and without a leading slash.
func (f *PathFinder) Paths(ino uint64) ([]string, error) {
	names, err := f.files.Names(ino)
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, e := range names {
		if _, known := f.dirs[e.Dir]; !known {
			f.dirs[e.Dir] = "?" // stays if the directory is moved or removed meanwhile
			above, err := f.Paths(e.Dir)
			if err != nil {
				return nil, err
			}
			if len(above) > 0 {
				f.dirs[e.Dir] = above[0]
			}
		}
		paths = append(paths, path.Join(f.dirs[e.Dir], e.Name))
	}
	return paths, nil
}

// Walk returns the file at a path. It follows no symbolic link.
func (t *Tree) Walk(p format.Path) (Inode, error) {
	n, err := t.Stat(RootIno)
	for name := range strings.SplitSeq(path.Clean("/"+string(p)), "/") {
		if name != "" && err == nil {
			n, err = t.Lookup(n.Ino, name)
		}
	}
	if errors.Is(err, syscall.ENOENT) {
		return n, fmt.Errorf("there is no file %q in the volume; give a path in the mount, or from the volume's root", string(p))
	}
	return n, err
}

// Named reports whether an inode still has a name. If the index cannot be read, it reports true.
func (t *Tree) Named(ino uint64) bool {
	n, err := t.Stat(ino)
	return n.Nlink > 0 || err != nil && !errors.Is(err, syscall.ENOENT) && !errors.Is(err, syscall.ESTALE)
}

// NameOf returns a path of an inode for a message, or false if it has none any more.
func (t *Tree) NameOf(ino uint64) (string, bool) {
	if !t.Named(ino) {
		return "", false
	}
	if paths, err := t.NewPathFinder().Paths(ino); err == nil && len(paths) > 0 {
		return paths[0], true
	}
	return fmt.Sprint("the file with inode number ", ino), true
}
