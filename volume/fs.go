package volume

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"
	"syscall"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/tree"
)

// FS returns the files as they are now, uncommitted changes included. The result also implements
// [fs.StatFS] and [fs.ReadLinkFS], and its regular files [io.Seeker] and [io.ReaderAt]. A read gives
// the bytes that were written or an error, never others.
//
// Permissions are not checked. A name may have bytes that are not UTF-8, since a backup holds such
// names. A symbolic link is followed unless it is absolute or leads above the root; [fs.ReadLink] reads any.
func (v *Volume) FS() fs.FS {
	return &fileSystem{volume: v, tree: v.parts().Tree(), root: tree.RootIno}
}

// As many symbolic links are followed in one path as Linux follows.
const maxLinks = 40

var errLinkLeaves = errors.New("a symbolic link leads out of the volume")

// fileSystem is the tree below one directory.
type fileSystem struct {
	volume *Volume
	tree   *tree.Tree
	root   uint64
}

// validPath is [fs.ValidPath], but for bytes that are not UTF-8.
func validPath(name string) bool { return fs.ValidPath(strings.ToValidUTF8(name, "?")) }

func pathError(op, name string, err error) error {
	return &fs.PathError{Op: op, Path: name, Err: hideForeignCause(err)}
}

// hideForeignCause keeps an error about a file of a peer or of the index from passing for one about the
// caller's file: a missing fragment is no missing file, and a short one no end of the file.
func hideForeignCause(err error) error {
	if !tree.IsNotFound(err) && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.EOF)) {
		return advice.Opaque(err)
	}
	return err
}

func isLink(n tree.Inode) bool { return n.Mode&syscall.S_IFMT == syscall.S_IFLNK }

// find returns the inode at a path. With follow it goes on through a symbolic link at the end.
func (f *fileSystem) find(op, name string, follow bool) (tree.Inode, error) {
	n, err := tree.Inode{}, f.volume.checkOpen()
	if !validPath(name) {
		err = fs.ErrInvalid
	}
	if err == nil {
		n, err = f.walk(strings.Split(name, "/"), follow)
	}
	if err != nil {
		return tree.Inode{}, pathError(op, name, err)
	}
	return n, nil
}

func (f *fileSystem) walk(names []string, follow bool) (tree.Inode, error) {
	root, err := f.tree.Stat(f.root)
	if err != nil {
		return root, err
	}
	way, links := []tree.Inode{root}, 0 // way leads from the root to where the walk is
	for len(names) > 0 {
		name, here := names[0], way[len(way)-1]
		names = names[1:]
		switch {
		case !tree.IsDir(here):
			return here, syscall.ENOTDIR
		case name == "" || name == ".":
			continue
		case name == ".." && len(way) == 1:
			return here, errLinkLeaves
		case name == "..":
			way = way[:len(way)-1]
			continue
		}
		n, err := f.tree.Lookup(here.Ino, name)
		switch {
		case err != nil:
			return n, err
		case !isLink(n) || len(names) == 0 && !follow:
			way = append(way, n)
		case strings.HasPrefix(n.Target, "/"):
			return n, errLinkLeaves
		case links == maxLinks:
			return n, syscall.ELOOP
		default:
			links++
			names = slices.Concat(strings.Split(n.Target, "/"), names)
		}
	}
	return way[len(way)-1], nil
}

func (f *fileSystem) Open(name string) (fs.File, error) {
	for {
		n, err := f.find("open", name, true)
		if err != nil {
			return nil, err
		}
		f.tree.Hold(n.Ino)
		_, err = f.tree.Stat(n.Ino)
		if err == nil {
			return newFile(f, name, n), nil
		}
		f.tree.Release(n.Ino)
		if !tree.IsNotFound(err) { // or else it was replaced just before it was held
			return nil, pathError("open", name, err)
		}
	}
}

func (f *fileSystem) Stat(name string) (fs.FileInfo, error)  { return f.stat("stat", name, true) }
func (f *fileSystem) Lstat(name string) (fs.FileInfo, error) { return f.stat("lstat", name, false) }

func (f *fileSystem) stat(op, name string, follow bool) (fs.FileInfo, error) {
	n, err := f.find(op, name, follow)
	if err != nil {
		return nil, err
	}
	return infoOf(name, n), nil
}

func (f *fileSystem) ReadLink(name string) (string, error) {
	n, err := f.find("readlink", name, false)
	if err == nil && !isLink(n) {
		return "", pathError("readlink", name, fs.ErrInvalid)
	}
	return n.Target, err
}
