package tree

import (
	"syscall"

	"github.com/rcfs/rcfs/internal/repo"
)

const (
	// maxFileSize is the largest size of a file.
	maxFileSize = 1 << 60
	// A write that starts less than this past the end of a file fills the gap with zeros, and makes no
	// hole. Otherwise each short run of zeros that rsync --sparse skips would end a chunk.
	minHole = 4096
)

func (st *state) regularFile(ino uint64) (Inode, error) {
	n, err := st.inode(ino)
	switch {
	case err != nil:
		return n, err
	case IsDir(n):
		return n, syscall.EISDIR
	case n.Mode&syscall.S_IFMT != syscall.S_IFREG:
		return n, syscall.EINVAL
	}
	return n, nil
}

// Write puts a copy of data into a file. It waits while the peers are behind.
func (t *Tree) Write(ino uint64, offset int64, data []byte) error {
	if offset < 0 || offset > maxFileSize-int64(len(data)) {
		return syscall.EFBIG
	}
	if InSnapshot(ino) {
		return syscall.EROFS
	}
	if err := t.committer.admitData(int64(len(data))); err != nil {
		return err
	}
	size, err := t.sizeOf(ino)
	if err != nil || len(data) == 0 {
		return err
	}
	var gap []byte
	if offset > size && offset < size+minHole {
		gap = make([]byte, offset-size)
	}
	start := offset - int64(len(gap))
	stream := t.streams.take(ino, start)
	defer t.streams.putBack(fileStream{Stream: stream, ino: ino, next: offset + int64(len(data))})
	// The bytes are chunked and copied before the tree is locked.
	return stream.Write(func(pieces []repo.Piece) error {
		return t.apply(func() error { return t.state.write(ino, start, offset, pieces) })
	}, gap, data)
}

func (t *Tree) sizeOf(ino uint64) (int64, error) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	n, err := t.state.regularFile(ino)
	return n.Size, err
}

// write maps a range of a file, from start on, to some pieces. Their bytes before offset are the zeros
// that fill a gap. Another write may have put data into that gap since the caller saw the size, so the zeros
// are used only past the end of the file as it is now.
func (st *state) write(ino uint64, start, offset int64, pieces []repo.Piece) error {
	n, err := st.regularFile(ino)
	if err != nil {
		return err
	}
	var written spans
	from, end := min(max(start, n.Size), offset), start
	for _, p := range pieces {
		s := span{start: end, end: end + p.Length, skip: p.Skip, pending: p.Chunk}
		end = s.end
		if s.end > from {
			written = append(written, s.clip(from, s.end))
		}
	}
	replaced, err := st.bytesToReplace(n, from, end)
	if err != nil {
		return err
	}
	n.Size, n.Allocated = max(n.Size, end), n.Allocated-replaced+end-from
	st.setModified(n)
	for _, s := range written {
		st.open.overwrite(ino, s)
	}
	return nil
}

func (st *state) setModified(n Inode) {
	n.Mtime = Now()
	n.Ctime = n.Mtime
	st.open.setInode(n)
}
