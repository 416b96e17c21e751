package tree

import (
	"syscall"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

// eachSpan visits a range of a file in order, until visit returns false. It asks the index about one window
// of the range at a time, and doubles the window while it finds few spans. So a long hole takes few queries,
// and a visit that ends early loads few rows.
func (st *state) eachSpan(ino uint64, start, end int64, visit func(span) bool) error {
	const maxSpansToGrow = 1024
	for window := int64(4 << 20); start < end; {
		stop := start + min(window, end-start)
		found, err := st.spansOf(ino, start, stop)
		if err != nil {
			return err
		}
		for _, s := range found {
			if !visit(s) {
				return nil
			}
		}
		start = stop
		if len(found) < maxSpansToGrow {
			window = min(2*window, maxFileSize)
		}
	}
	return nil
}

// bytesToReplace is [state.bytesIn] for a range that is to be replaced. An edit asks before it changes anything, so
// this is where an undo state can begin.
func (st *state) bytesToReplace(n Inode, start, end int64) (int64, error) {
	bytes, err := st.bytesIn(n, start, end)
	if err == nil && bytes > 0 {
		st.beforeOverwrite(n, meta.Range{Start: start, End: min(end, n.Size)})
	}
	return bytes, err
}

// bytesIn returns how many bytes in a range of a file are not in holes.
func (st *state) bytesIn(n Inode, start, end int64) (bytes int64, err error) {
	end = min(end, n.Size)
	switch {
	case start >= end || n.Allocated == 0:
		return 0, nil
	case n.Allocated == n.Size:
		return end - start, nil
	case start == 0 && end == n.Size:
		return n.Allocated, nil
	}
	err = st.eachSpan(n.Ino, start, end, func(s span) bool {
		if !s.isHole() {
			bytes += s.end - s.start
		}
		return true
	})
	return bytes, err
}

// punchHole makes a hole of a range, and updates n.Allocated. The caller must put n into the open group.
func (st *state) punchHole(n *Inode, start, end int64) error {
	freed, err := st.bytesToReplace(*n, start, end)
	if err == nil && freed > 0 {
		st.open.overwrite(n.Ino, span{start: start, end: min(end, n.Size)})
		n.Allocated -= freed
	}
	return err
}

// Seek returns the first offset from a given one that is in a hole, or is not. The end of the file
// counts as a hole.
func (t *Tree) Seek(ino uint64, offset int64, hole bool) (int64, error) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	n, err := t.state.regularFile(ino)
	if err != nil {
		return 0, err
	}
	if offset < 0 || offset >= n.Size {
		return 0, syscall.ENXIO
	}
	found := n.Size
	if !hole || n.Allocated < n.Size {
		err = t.state.eachSpan(ino, offset, n.Size, func(s span) bool {
			if s.isHole() == hole {
				found = s.start
			}
			return s.isHole() != hole
		})
	}
	if err == nil && !hole && found == n.Size {
		return 0, syscall.ENXIO
	}
	return found, err
}

// Allocation is the arguments of fallocate(2).
type Allocation struct {
	Offset, Length int64
	// Zero makes the range a hole. Without it the call only checks that the peers have room to fill the
	// range's holes; no room is set aside.
	Zero     bool
	KeepSize bool
}

// Allocate does what fallocate(2) does.
func (t *Tree) Allocate(ino uint64, a Allocation) error {
	if a.Offset < 0 || a.Length < 1 || a.Offset > maxFileSize-a.Length {
		return syscall.EFBIG
	}
	e, end := alters, a.Offset+a.Length
	if a.Zero {
		e = frees
	}
	return t.change(e, ino, func() error {
		n, err := t.state.regularFile(ino)
		if err != nil {
			return err
		}
		if a.Zero {
			err = t.state.punchHole(&n, a.Offset, end)
		} else {
			err = t.checkFits(n, a.Offset, end)
		}
		if err != nil {
			return err
		}
		if !a.KeepSize {
			n.Size = max(n.Size, end)
		}
		t.state.setModified(n)
		return nil
	})
}

func (t *Tree) checkFits(n Inode, start, end int64) error {
	held, err := t.state.bytesIn(n, start, end)
	if err == nil && repo.IsFull(t.repo.Writer().Accepts(end-start-held)) {
		return syscall.ENOSPC
	}
	return err
}
