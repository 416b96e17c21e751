package history

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"iter"
	"syscall"

	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

const (
	// One call reads at most so many bytes, and parts.
	bytesPerRead = 4 << 20
	partsPerRead = 1024
	// The tree is read in steps like those of the kernel, for which its read-ahead is made.
	readStep = 1 << 20
)

// Part is a range of a file, as that was when it was listed. It is empty if the file has no content.
type Part struct {
	File
	Offset, Length int64
}

// Content is the bytes of a part, in pieces that must not be changed.
type Content [][]byte

// Read returns the content of some parts. It fails if a file has changed since it was listed.
func (r Reader) Read(ctx context.Context, parts []Part) ([]Content, error) {
	contents := make([]Content, len(parts))
	for i, p := range parts {
		for at, end := p.Offset, p.Offset+p.Length; at < end; at += readStep {
			pieces, err := r.Tree.Read(p.Inode.Ino, at, min(readStep, end-at))
			// A write changes the inode in the same step as the content, so this shows any that the read has seen.
			now, statErr := r.Tree.Stat(p.Inode.Ino)
			switch {
			case tree.IsNotFound(statErr) || statErr == nil && !isUntouched(p.Inode, now):
				return nil, fmt.Errorf("%q changed while it was being read; try again, or read a snapshot", "/"+p.Path)
			case statErr != nil:
				return nil, r.whileKept(statErr, meta.SnapshotOf(p.Inode.Ino))
			case err != nil:
				return nil, err
			case ctx.Err() != nil:
				return nil, ctx.Err()
			}
			contents[i] = append(contents[i], pieces...)
		}
	}
	return contents, nil
}

func isUntouched(then, now tree.Inode) bool {
	return then.Size == now.Size && then.Mtime == now.Mtime && then.Ctime == now.Ctime && then.Xattrs == now.Xattrs
}

// partsOf cuts a file into parts, of which there is at least one.
func partsOf(f File) iter.Seq[Part] {
	size := f.Inode.Size
	if f.Type() != syscall.S_IFREG {
		size = 0
	}
	return func(yield func(Part) bool) {
		for at := int64(0); at == 0 || at < size; at += bytesPerRead {
			if !yield(Part{f, at, min(bytesPerRead, size-at)}) {
				return
			}
		}
	}
}

// pipeline reads parts, many in one call, while it hands those of the call before to write.
type pipeline struct {
	ctx    context.Context
	source Source
	write  func(Part, Content) error

	parts   []Part
	bytes   int64
	writing chan error // of the parts before, if any are being written
}

func (p *pipeline) add(part Part) error {
	if len(p.parts) == partsPerRead || p.bytes+part.Length > bytesPerRead {
		if err := p.read(); err != nil {
			return err
		}
	}
	p.parts, p.bytes = append(p.parts, part), p.bytes+part.Length+int64(len(part.Inode.Xattrs))
	return nil
}

func (p *pipeline) read() error {
	parts := p.parts
	p.parts, p.bytes = nil, 0
	contents, err := p.source.Read(p.ctx, parts)
	if writeErr := p.wait(); writeErr != nil {
		return writeErr
	}
	if err != nil {
		return err
	}
	done := make(chan error, 1)
	p.writing = done
	go func() {
		var err error
		for i := 0; i < len(parts) && err == nil; i++ {
			err = p.write(parts[i], contents[i])
		}
		done <- err
	}()
	return nil
}

func (p *pipeline) wait() (err error) {
	if p.writing != nil {
		err, p.writing = <-p.writing, nil
	}
	return err
}

// finish reads and writes the rest, unless there has been an error. Nothing is written after it returns.
func (p *pipeline) finish(err error) error {
	if err == nil {
		err = p.read()
	}
	if writeErr := p.wait(); err == nil {
		return writeErr
	}
	return err
}

func (c Content) writeTo(w io.Writer) error {
	for _, piece := range c {
		if _, err := w.Write(piece); err != nil {
			return err
		}
	}
	return nil
}

// Copy writes the content of a regular file, with zeros for its holes. After an error, what it has written is
// the start of the file as that was when it was found.
func Copy(ctx context.Context, source Source, f File, w io.Writer) (err error) {
	p := pipeline{ctx: ctx, source: source, write: func(_ Part, c Content) error { return c.writeTo(w) }}
	for part := range partsOf(f) {
		if err = p.add(part); err != nil {
			break
		}
	}
	return p.finish(err)
}

// MarshalBinary joins the pieces for another process. An encoder that took them one by one would copy its buffer
// each time that it grows.
func (c Content) MarshalBinary() ([]byte, error) { return bytes.Join(c, nil), nil }

// UnmarshalBinary makes one piece.
func (c *Content) UnmarshalBinary(data []byte) error {
	*c = Content{bytes.Clone(data)}
	return nil
}
