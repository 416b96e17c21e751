package volume

import (
	"errors"
	"io"
	"io/fs"
	"path"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/tree"
)

// handle is an open file of any type. It keeps its content, even if another file takes its name.
type handle struct {
	files  *fileSystem
	name   string
	ino    uint64
	closed atomic.Bool
}

// newFile takes over a hold on the inode.
func newFile(files *fileSystem, name string, n tree.Inode) fs.File {
	h := &handle{files: files, name: name, ino: n.Ino}
	if tree.IsDir(n) {
		return &directory{handle: h}
	}
	return &regularFile{handle: h}
}

func (h *handle) fail(op string, err error) error { return pathError(op, h.name, err) }

func (h *handle) checkOpen() error {
	if h.closed.Load() {
		return fs.ErrClosed
	}
	return h.files.volume.checkOpen()
}

func (h *handle) Stat() (fs.FileInfo, error) {
	if err := h.checkOpen(); err != nil {
		return nil, h.fail("stat", err)
	}
	n, err := h.files.tree.Stat(h.ino)
	if err != nil {
		return nil, h.fail("stat", err)
	}
	return infoOf(h.name, n), nil
}

func (h *handle) Close() error {
	if h.closed.Swap(true) {
		return h.fail("close", fs.ErrClosed)
	}
	h.files.tree.Release(h.ino)
	return nil
}

// regularFile also stands for devices, pipes and sockets, whose reads fail.
type regularFile struct {
	*handle
	offset int64
}

// One read from the tree has at most this many bytes, so that a large buffer takes no more memory.
const maxRead = 4 << 20

func (f *regularFile) ReadAt(buffer []byte, offset int64) (filled int, err error) {
	if err := f.checkOpen(); err != nil {
		return 0, f.fail("read", err)
	}
	if offset < 0 {
		return 0, f.fail("read", fs.ErrInvalid)
	}
	for filled < len(buffer) {
		pieces, err := f.files.tree.Read(f.ino, offset+int64(filled), int64(min(len(buffer)-filled, maxRead)))
		if err != nil {
			return filled, f.fail("read", err)
		}
		if len(pieces) == 0 {
			return filled, io.EOF
		}
		for _, piece := range pieces {
			filled += copy(buffer[filled:], piece)
		}
	}
	return filled, nil
}

func (f *regularFile) Read(buffer []byte) (int, error) {
	n, err := f.ReadAt(buffer, f.offset)
	f.offset += int64(n)
	if n > 0 && errors.Is(err, io.EOF) {
		return n, nil
	}
	return n, err
}

func (f *regularFile) Seek(offset int64, whence int) (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	base, known := map[int]int64{io.SeekStart: 0, io.SeekCurrent: f.offset, io.SeekEnd: info.Size()}[whence]
	if !known || base+offset < 0 {
		return 0, f.fail("seek", fs.ErrInvalid)
	}
	f.offset = base + offset
	return f.offset, nil
}

// directory lists the names that it had when it was first read.
type directory struct {
	*handle
	listed bool
	left   []tree.Entry
}

func (d *directory) Read([]byte) (int, error) { return 0, d.fail("read", syscall.EISDIR) }

func (d *directory) ReadDir(count int) (entries []fs.DirEntry, err error) {
	if err := d.checkOpen(); err != nil {
		return nil, d.fail("readdir", err)
	}
	if !d.listed {
		all, err := d.files.tree.List(d.ino)
		if err != nil {
			return nil, d.fail("readdir", err)
		}
		d.listed, d.left = true, all[2:] // without . and ..
	}
	for ; len(d.left) > 0 && (count <= 0 || len(entries) < count); d.left = d.left[1:] {
		switch n, err := d.files.tree.Lookup(d.ino, d.left[0].Name); {
		case err == nil:
			entries = append(entries, fs.FileInfoToDirEntry(infoOf(d.left[0].Name, n)))
		case !tree.IsNotFound(err):
			return entries, d.fail("readdir", err)
		}
	}
	if count > 0 && len(entries) == 0 {
		return nil, io.EOF
	}
	return entries, nil
}

type fileInfo struct {
	name  string
	inode tree.Inode
}

func infoOf(name string, n tree.Inode) fs.FileInfo { return fileInfo{path.Base(name), n} }

func (i fileInfo) Name() string       { return i.name }
func (i fileInfo) Size() int64        { return i.inode.Size }
func (i fileInfo) ModTime() time.Time { return time.Unix(i.inode.Mtime.Sec, int64(i.inode.Mtime.Nsec)) }
func (i fileInfo) IsDir() bool        { return tree.IsDir(i.inode) }
func (i fileInfo) Sys() any           { return nil }

var (
	typeModes = map[uint32]fs.FileMode{
		syscall.S_IFDIR: fs.ModeDir, syscall.S_IFLNK: fs.ModeSymlink, syscall.S_IFIFO: fs.ModeNamedPipe, syscall.S_IFSOCK: fs.ModeSocket,
		syscall.S_IFBLK: fs.ModeDevice, syscall.S_IFCHR: fs.ModeDevice | fs.ModeCharDevice,
	}
	bitModes = map[uint32]fs.FileMode{syscall.S_ISUID: fs.ModeSetuid, syscall.S_ISGID: fs.ModeSetgid, syscall.S_ISVTX: fs.ModeSticky}
)

func (i fileInfo) Mode() fs.FileMode {
	mode := fs.FileMode(i.inode.Mode).Perm() | typeModes[i.inode.Mode&syscall.S_IFMT]
	for bit, flag := range bitModes {
		if i.inode.Mode&bit != 0 {
			mode |= flag
		}
	}
	return mode
}
