package volume

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/tree"
)

// ErrMounted refuses a second mount of a volume, or a change that its mount would not learn of. Make that
// through the mount.
var ErrMounted = core.ErrMounted

// WriteFile stores all of content as the file with a name, in place of any that has it. The name is a
// path as [io/fs] has them, such as "docs/a.txt". Missing directories are made, and a symbolic link on
// the way is an error. The file gets the permission bits of perm, and belongs to this process's user.
//
// The file appears only when it is whole: after an error or a crash, any old one is as it was. It is
// durable after the next [Volume.Sync]. Several goroutines may write files at once. The end of ctx
// does not cut short a wait for peers, which lasts up to the WriteTimeout.
func (v *Volume) WriteFile(ctx context.Context, name string, content io.Reader, perm fs.FileMode) error {
	if err := v.writeFile(ctx, name, content, perm); err != nil {
		return &fs.PathError{Op: "write", Path: name, Err: err}
	}
	return nil
}

func (v *Volume) writeFile(ctx context.Context, name string, content io.Reader, perm fs.FileMode) error {
	if !validPath(name) || name == "." || strings.ContainsRune(name, 0) {
		return fs.ErrInvalid
	}
	if err := cmp.Or(v.checkOpen(), ctx.Err()); err != nil {
		return err
	}
	t := v.parts().Tree()
	var dir uint64
	var file tree.Inode
	err := v.parts().WhileUnmounted(func() (err error) {
		if dir, err = prepare(t, name); err == nil {
			file, err = t.Make(dir, "", template(syscall.S_IFREG, perm))
		}
		return err
	})
	if err != nil {
		return hideForeignCause(err)
	}
	t.Hold(file.Ino)
	defer t.Release(file.Ino) // which deletes it if it has got no name
	_, err = io.Copy(&fileWriter{ctx: ctx, tree: t, ino: file.Ino}, content)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	return v.parts().WhileUnmounted(func() error { return t.Install(file.Ino, dir, path.Base(name)) })
}

// prepare makes the directory of a file, and refuses a name that the file cannot take before any content is stored.
func prepare(t *tree.Tree, name string) (dir uint64, err error) {
	if dir, err = makeDirs(t, path.Dir(name)); err != nil {
		return 0, err
	}
	switch old, err := t.Lookup(dir, path.Base(name)); {
	case err == nil && tree.IsDir(old):
		return 0, syscall.EISDIR
	case err != nil && !tree.IsNotFound(err):
		return 0, err
	}
	return dir, nil
}

func template(kind uint32, perm fs.FileMode) tree.Template {
	return tree.Template{Inode: tree.Inode{Mode: kind | uint32(perm.Perm()), UID: uint32(os.Getuid()), GID: uint32(os.Getgid())}}
}

// makeDirs returns the inode of a directory, which it makes if needed.
func makeDirs(t *tree.Tree, name string) (uint64, error) {
	if name == "." {
		return tree.RootIno, nil
	}
	parent, err := makeDirs(t, path.Dir(name))
	if err != nil {
		return 0, err
	}
	dir, err := t.Lookup(parent, path.Base(name))
	if tree.IsNotFound(err) {
		dir, err = t.Make(parent, path.Base(name), template(syscall.S_IFDIR, 0o755))
	}
	if errors.Is(err, syscall.EEXIST) { // another goroutine was faster
		dir, err = t.Lookup(parent, path.Base(name))
	}
	if err == nil && !tree.IsDir(dir) {
		return 0, syscall.ENOTDIR
	}
	return dir.Ino, err
}

// One write to the tree has at most this many bytes, so that a slow link holds the next one back.
const maxWrite = 1 << 20

// fileWriter appends to a file.
type fileWriter struct {
	ctx    context.Context
	tree   *tree.Tree
	ino    uint64
	offset int64
}

func (w *fileWriter) Write(data []byte) (written int, err error) {
	for piece := range slices.Chunk(data, maxWrite) {
		if err := w.ctx.Err(); err != nil {
			return written, err
		}
		if err := w.tree.Write(w.ino, w.offset, piece); err != nil {
			return written, err
		}
		w.offset += int64(len(piece))
		written += len(piece)
	}
	return written, nil
}
