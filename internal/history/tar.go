package history

import (
	"archive/tar"
	"bytes"
	"context"
	"fmt"
	"io"
	"path"
	"strings"
	"syscall"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
)

// Tar writes a file, or a directory with all below it, as a PAX archive in which it has its last name. It passes
// sockets, which no archive can hold, to skipped. After an error the archive breaks off in the middle of a member.
func Tar(ctx context.Context, source Source, top File, w io.Writer, skipped func(File)) error {
	out := tar.NewWriter(w)
	a := archive{links: map[uint64]*linked{}, skipped: skipped}
	if above := path.Dir(string(top.Path)); above != "." {
		a.prefix = above + "/"
	}
	a.pipeline = pipeline{ctx: ctx, source: source, write: func(p Part, c Content) error {
		if p.Offset == 0 {
			if err := out.WriteHeader(headerOf(a.nameOf(p.Path), p.Inode)); err != nil {
				return fmt.Errorf("archive %q: %w", "/"+p.Path, err)
			}
		}
		return c.writeTo(out)
	}}
	if err := a.finish(a.addAll(top)); err != nil {
		if out.Flush() == nil { // it is between two members, where tar takes the end of its input for that of the archive
			_, _ = w.Write(danglingHeader())
		}
		return err
	}
	return out.Close()
}

type archive struct {
	pipeline
	prefix  string // of all paths
	links   map[uint64]*linked
	skipped func(File)
}

// linked is a file that is in the archive, and has names that are not yet.
type linked struct {
	name string
	left uint32
}

func (a *archive) nameOf(p format.Path) string {
	return path.Clean(strings.TrimPrefix(string(p), a.prefix))
}

func (a *archive) addAll(top File) error {
	if err := a.addFile(top); err != nil || !tree.IsDir(top.Inode) {
		return err
	}
	for page, err := range Walk(a.ctx, a.source, WalkRequest{Dir: top}) {
		if err != nil {
			return err
		}
		for _, m := range page.Matches {
			if err := a.addFile(m.File); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *archive) addFile(f File) error {
	switch first := a.links[f.Inode.Ino]; {
	case f.Type() == syscall.S_IFSOCK:
		a.skipped(f)
		return nil
	case first != nil:
		first.left--
		if first.left == 0 {
			delete(a.links, f.Inode.Ino)
		}
		f.Inode.Mode, f.Inode.Target, f.Inode.Xattrs = f.Inode.Mode&^syscall.S_IFMT|hardLink, first.name, ""
	case f.Inode.Nlink > 1 && !tree.IsDir(f.Inode):
		a.links[f.Inode.Ino] = &linked{a.nameOf(f.Path), f.Inode.Nlink - 1}
	}
	for part := range partsOf(f) {
		if err := a.add(part); err != nil {
			return err
		}
	}
	return nil
}

// danglingHeader returns the block that announces an extended header, without that header.
func danglingHeader() []byte {
	const blockSize = 512
	var whole bytes.Buffer
	_ = tar.NewWriter(&whole).WriteHeader(&tar.Header{Name: "incomplete", PAXRecords: map[string]string{"comment": "incomplete"}})
	return whole.Bytes()[:blockSize]
}
