package tree

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/meta"
)

// Read returns a range of a file in pieces, which the caller must not change. They add up to less than
// length only at the end of the file.
func (t *Tree) Read(ino uint64, offset, length int64) ([][]byte, error) {
	t.committer.noteUse()
	t.readAhead(ino, offset, offset+length)
	for {
		found, err := t.resolve(ino, offset, offset+length)
		if err != nil {
			return nil, err
		}
		pieces, err := t.readSpans(found)
		if err == nil {
			return pieces, nil
		}
		// The range may have been overwritten or moved meanwhile, and its old pack collected.
		now, nowErr := t.resolve(ino, offset, offset+length)
		if nowErr != nil || slices.EqualFunc(found, now, sameSource) {
			return nil, fmt.Errorf("read %q at %d: %w", t.describe(ino), offset, err)
		}
	}
}

// sameSource reports whether two spans refer to the same chunk in the same pack.
func sameSource(a, b span) bool {
	return a.pending == b.pending && (a.stored == nil) == (b.stored == nil) && (a.stored == nil || a.stored.ID == b.stored.ID && a.stored.Pack == b.stored.Pack)
}

// describe names a file for an error message.
func (t *Tree) describe(ino uint64) string {
	paths, err := t.NewPathFinder().Paths(ino)
	if err != nil || len(paths) == 0 {
		return fmt.Sprintf("inode %d", ino)
	}
	return strings.Join(paths, ", ")
}

// resolve returns spans that cover a range of a file, up to its end.
func (t *Tree) resolve(ino uint64, start, end int64) (spans, error) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	n, err := t.state.regularFile(ino)
	end = min(end, n.Size)
	if err != nil || start < 0 || end <= start {
		return nil, err
	}
	found, err := t.state.spansOf(ino, start, end)
	var holes int64
	for _, s := range found {
		if s.isHole() {
			holes += s.end - s.start
		}
	}
	// More holes than the inode admits mean that the index has lost an extent, which must not read as zeros.
	if holes > n.Size-n.Allocated {
		return nil, fmt.Errorf("the extents of inode %d do not add up to its size", ino)
	}
	return found, err
}

// spansOf returns spans, holes included, that cover a range which is not empty. It is called with st.mu held.
func (st *state) spansOf(ino uint64, start, end int64) (spans, error) {
	found := spans{{start: start, end: end}}
	if ino <= st.lastIndexedIno || InSnapshot(ino) {
		mappings, err := st.files.Mappings(ino, start, end)
		if err != nil {
			return nil, err
		}
		for _, m := range mappings {
			e := m.Extent
			found = found.overwrite(span{start: e.Offset, end: e.Offset + e.Length, skip: e.Skip, stored: &m.Chunk}.clip(start, end))
		}
	}
	for _, g := range slices.Backward(st.groups()) {
		written := g.spans[ino]
		from, to := written.overlap(start, end)
		for _, s := range written[from:to] {
			found = found.overwrite(s.clip(start, end))
		}
	}
	return found, nil
}

// More pieces than this are joined, since a system call takes only so many.
const maxPieces = 64

var zeros [chunk.MaxSize]byte

// readSpans reads spans side by side. The last is read in the calling goroutine, so a single one starts no other.
func (t *Tree) readSpans(found spans) ([][]byte, error) {
	pieces := make([][]byte, len(found))
	var group errgroup.Group
	group.SetLimit(8)
	for i, s := range found {
		load := func() (err error) { pieces[i], err = t.bytesOf(s); return err }
		if i < len(found)-1 {
			group.Go(load)
		} else if err := cmp.Or(load(), group.Wait()); err != nil {
			return nil, err
		}
	}
	if len(pieces) > maxPieces {
		pieces = [][]byte{bytes.Join(pieces, nil)}
	}
	return pieces, nil
}

func (t *Tree) bytesOf(s span) (_ []byte, err error) {
	length := s.end - s.start
	var data []byte
	switch {
	case s.pending != nil:
		var stored meta.Chunk
		data, stored = s.pending.Content()
		if data == nil { // it has been uploaded
			data, err = t.repo.Packs().ReadChunk(t.repo.Context(), stored)
		}
	case s.stored != nil:
		data, err = t.repo.Packs().ReadChunk(t.repo.Context(), *s.stored)
	case length <= int64(len(zeros)):
		return zeros[:length], nil
	default:
		return make([]byte, length), nil
	}
	if err != nil {
		return nil, err
	}
	if s.skip < 0 || s.skip+length > int64(len(data)) {
		return nil, fmt.Errorf("an extent passes the end of its chunk, at %d", s.start)
	}
	return data[s.skip:][:length], nil
}
