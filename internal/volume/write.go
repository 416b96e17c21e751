package volume

import (
	"slices"
	"syscall"

	"github.com/rcfs/rcfs/internal/pack"
)

const (
	// MaxFileSize is the largest size of a file.
	MaxFileSize = 1 << 60
	// How many files may each have a chunk growing. One more seals the oldest.
	maxTails = 32
)

// tail is the chunk that a file's sequential writes are appended to.
type tail struct {
	ino   uint64
	end   int64 // the offset in the file at which it continues
	size  int
	chunk *pack.Pending
}

func (v *Volume) regularFile(ino uint64) (Inode, error) {
	n, err := v.inode(ino)
	switch {
	case err != nil:
		return n, err
	case isDir(n):
		return n, syscall.EISDIR
	case n.Mode&syscall.S_IFMT != syscall.S_IFREG:
		return n, syscall.EINVAL
	}
	return n, nil
}

// Write puts a copy of data into a file. It waits while the peers are behind.
func (v *Volume) Write(ino uint64, offset int64, data []byte) error {
	if offset < 0 || offset > MaxFileSize-int64(len(data)) {
		return syscall.EFBIG
	}
	if err := v.admitData(int64(len(data))); err != nil {
		return err
	}
	return v.apply(func() error { return v.write(ino, offset, data) })
}

func (v *Volume) write(ino uint64, offset int64, data []byte) error {
	n, err := v.regularFile(ino)
	if err != nil || len(data) == 0 {
		return err
	}
	n.Size, n.Mtime = max(n.Size, offset+int64(len(data))), Now()
	n.Ctime = n.Mtime
	v.open.setInode(n)
	for len(data) > 0 {
		t := v.tailAt(ino, offset, len(data))
		part := data[:min(len(data), pack.MaxChunk-t.size)]
		t.chunk.Append(part)
		v.tailBytes.Add(int64(len(part)))
		t.end = offset + int64(len(part))
		v.open.paint(ino, span{start: offset, end: t.end, skip: int64(t.size), pending: t.chunk})
		t.size += len(part)
		offset, data = t.end, data[len(part):]
	}
	return nil
}

// tailAt returns a tail with room that continues at an offset.
func (v *Volume) tailAt(ino uint64, offset int64, length int) *tail {
	capacity := min(length, pack.MaxChunk)
	if i := slices.IndexFunc(v.tails, func(t *tail) bool { return t.ino == ino }); i >= 0 {
		t := v.tails[i]
		if t.end == offset && t.size < pack.MaxChunk {
			return t
		}
		if t.end == offset {
			capacity = pack.MaxChunk // a file that has filled one chunk is likely to fill the next
		}
		v.seal(t)
	} else if len(v.tails) == maxTails {
		v.seal(v.tails[0])
	}
	v.lastChunk++
	t := &tail{ino: ino, chunk: pack.NewPending(v.lastChunk, capacity)}
	v.tails = append(v.tails, t)
	return t
}

func (v *Volume) seal(t *tail) {
	v.tails = slices.DeleteFunc(v.tails, func(other *tail) bool { return other == t })
	v.writer.Add(t.chunk)
	v.tailBytes.Add(-int64(t.size))
}

// Attributes are those to be changed; nil leaves one as it is.
type Attributes struct {
	Permissions, UID, GID *uint32
	Size                  *int64
	Atime, Mtime          *Time
}

// SetAttributes changes attributes, and returns the result.
func (v *Volume) SetAttributes(ino uint64, a Attributes) (n Inode, err error) {
	if a.Size != nil && (*a.Size < 0 || *a.Size > MaxFileSize) {
		return n, syscall.EFBIG
	}
	e := alters
	if a.Size != nil {
		e = frees
	}
	err = v.change(e, func() error {
		get := v.inode
		if a.Size != nil {
			get = v.regularFile
		}
		if n, err = get(ino); err != nil {
			return err
		}
		n.Ctime = Now()
		if a.Size != nil {
			if *a.Size < n.Size {
				v.open.paint(ino, span{start: *a.Size, end: n.Size})
			}
			n.Size, n.Mtime = *a.Size, n.Ctime
		}
		if a.Permissions != nil {
			n.Mode = n.Mode&syscall.S_IFMT | *a.Permissions&^syscall.S_IFMT
		}
		assign(&n.UID, a.UID)
		assign(&n.GID, a.GID)
		assign(&n.Atime, a.Atime)
		assign(&n.Mtime, a.Mtime)
		v.open.setInode(n)
		return nil
	})
	return n, err
}

func assign[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}
