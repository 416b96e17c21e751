package backup

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

const (
	// A file of up to this size is one chunk, and travels with its edit.
	maxSmall = 256 << 10
	// A larger one travels in pieces of this size.
	pieceSize = 2 << 20
)

// isLarge reports whether a file needs a draft. One that may have holes does.
func isLarge(st *unix.Stat_t) bool {
	const block = 4096 // less than that may lie in the inode
	return isType(st.Mode, unix.S_IFREG) && (st.Size > maxSmall || st.Size > block && st.Blocks*512 < st.Size)
}

// readContent reads as many bytes as the entry's status says, and returns an edit that lacks only the attributes.
func (l *editList) readContent(e *entry, fd int) (tree.Edit, error) {
	if isLarge(&e.status) {
		draft, err := l.sendPieces(e, fd)
		return tree.Edit{Action: tree.PutDraft, From: draft}, err
	}
	data := make([]byte, e.status.Size)
	return tree.Edit{Action: tree.PutFile, Data: data}, l.readWhole(fd, data, 0)
}

func (r *run) readWhole(fd int, data []byte, offset int64) error {
	n, err := readAt(fd, data, offset)
	r.advance(int64(n), int64(n))
	if err == nil && n < len(data) {
		return ErrShrunk
	}
	return err
}

// sendPieces puts all of a file but its holes into a new draft.
func (l *editList) sendPieces(e *entry, fd int) (draft uint64, err error) {
	buffer := <-l.buffers
	if buffer == nil {
		buffer = make([]byte, pieceSize)
	}
	defer func() {
		if l.failed(nil) { // the volume may still be reading it
			buffer = nil
		}
		l.buffers <- buffer
	}()
	_ = unix.Fadvise(fd, 0, 0, unix.FADV_SEQUENTIAL) // only a hint
	piece := tree.Piece{Dir: l.dir.ino, Name: e.name, Old: e.reusable()}
	for end, size := int64(0), e.status.Size; piece.Offset < size; piece.Offset += int64(len(piece.Data)) {
		if piece.Offset == end {
			piece.Offset, end = nextData(fd, piece.Offset, size)
		}
		piece.Data = buffer[:min(pieceSize, end-piece.Offset)]
		if err := l.readWhole(fd, piece.Data, piece.Offset); err != nil {
			return piece.Draft, err
		}
		if err := l.write(&piece); err != nil {
			return 0, err
		}
	}
	return piece.Draft, nil
}

// write sends a piece, and readies it to be the next.
func (r *run) write(piece *tree.Piece) error {
	draft, err := r.volume.Write(r.ctx, *piece)
	switch {
	case r.failed(err):
		return r.ctx.Err()
	case draft == 0:
		return ErrRaced
	}
	piece.Draft, piece.Old = draft, tree.Inode{}
	return nil
}

// nextData returns the first range from an offset on that is no hole. It is empty if only a hole is left. A filesystem
// that cannot tell has no holes.
func nextData(fd int, offset, size int64) (start, end int64) {
	start, err := unix.Seek(fd, offset, unix.SEEK_DATA)
	if errors.Is(err, unix.ENXIO) || err == nil && start >= size {
		return size, size
	}
	if err != nil || start < offset {
		return offset, size
	}
	if end, err = unix.Seek(fd, start, unix.SEEK_HOLE); err != nil || end <= start {
		return start, size
	}
	return start, min(end, size)
}
