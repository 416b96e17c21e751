package tree

import (
	"context"
	"errors"
	"fmt"
	"syscall"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// The types of file content.
type (
	// Chunk is an immutable piece of file content, and its place.
	Chunk = meta.Chunk
	// ChunkContent is the bytes of a chunk, or why they cannot be read.
	ChunkContent = pack.Content
)

// ErrChunkMoved means that a chunk is no longer where [Tree.Extents] said. Asking again gives its new place.
var ErrChunkMoved = pack.ErrMoved

// ErrRemoved means that a file which was listed is gone.
var ErrRemoved = errors.New("it was removed from the volume meanwhile")

// Extent says what a range of a file holds: Data if that is not on the peers yet, and else the bytes of Chunk from Skip on.
type Extent struct {
	Offset, Length int64
	Chunk          Chunk
	Skip           int64
	Data           []byte
}

// ExtentQuery asks for the extents of a regular file, from an offset on.
type ExtentQuery struct {
	Dir  uint64
	Name string
	// Ino is the file that had the name when the caller looked, or 0. If that is gone, the one that has it now is taken.
	Ino  uint64
	From int64
}

// ExtentPage is some extents of a file in order, without its holes. They belong to the version that Inode describes,
// so pages go together only if their inodes are equal.
type ExtentPage struct {
	Inode   Inode
	Extents []Extent
	// Next is the offset at which to go on, and the size of the file after the last page.
	Next int64
}

// What an inode or an extent is taken to cost in memory, apart from attributes and data.
const rowBytes = 160

// Bytes returns about how much memory the page takes.
func (p ExtentPage) Bytes() int {
	bytes := rowBytes + len(p.Inode.Xattrs)
	for _, e := range p.Extents {
		bytes += rowBytes + len(e.Data)
	}
	return bytes
}

// Extents returns the next page of a file's extents, which ends once it takes so many bytes. It reads nothing from the peers.
func (t *Tree) Extents(q ExtentQuery, bytes int) (ExtentPage, error) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	n, err := t.state.queriedFile(q)
	if err != nil {
		return ExtentPage{}, err
	}
	page := ExtentPage{Inode: n, Next: n.Size}
	var malformed error
	err = t.state.eachSpan(n.Ino, max(q.From, 0), n.Size, func(s span) bool {
		if s.isHole() {
			return true
		}
		var e Extent
		e, malformed = extentOf(s)
		page.Extents, bytes = append(page.Extents, e), bytes-rowBytes-len(e.Data)
		if bytes <= 0 {
			page.Next = s.end
		}
		return malformed == nil && bytes > 0
	})
	return page, errors.Join(err, malformed)
}

func (st *state) queriedFile(q ExtentQuery) (n Inode, err error) {
	if q.Ino != 0 {
		n, err = st.inode(q.Ino)
	}
	if IsNotFound(err) || err == nil && n.Nlink == 0 {
		n, err = st.lookup(q.Dir, q.Name)
	}
	if IsNotFound(err) || err == nil && n.Mode&syscall.S_IFMT != syscall.S_IFREG {
		return n, ErrRemoved
	}
	return n, err
}

func extentOf(s span) (Extent, error) {
	e := Extent{Offset: s.start, Length: s.end - s.start, Skip: s.skip}
	var data []byte
	if s.pending != nil {
		data, e.Chunk = s.pending.Content()
	} else {
		e.Chunk = *s.stored
	}
	if s.skip < 0 || s.skip+e.Length > max(int64(len(data)), e.Chunk.Size) {
		return e, fmt.Errorf("an extent passes the end of its chunk, at %d", s.start)
	}
	if data != nil {
		e.Data = data[s.skip:][:e.Length]
	}
	return e, nil
}

// ReadChunks returns the content of some chunks that lie in one pack, and should be in the order of their places there.
// Each is checked against its hash.
func (t *Tree) ReadChunks(ctx context.Context, chunks []Chunk) []ChunkContent {
	t.committer.noteUse()
	return t.repo.ReadBulk(ctx, chunks)
}
