package tree

import (
	"bytes"
	"context"
	"errors"
	"syscall"

	"github.com/rcfs/rcfs/meta"
)

// The extents of so much of a file are compared at a time.
const compareWindow = 32 << 20

// ErrUncompared means that only the bytes of two files could tell whether they differ, and those cannot be read.
var ErrUncompared = errors.New("the content cannot be read")

// SameContent reports whether two regular files, now or in snapshots, read the same. The index nearly always
// tells. It reads only those ranges from the peers that the two have cut into chunks in different ways, and
// only until it finds a difference.
func (t *Tree) SameContent(ctx context.Context, a, b Inode) (bool, error) {
	if a.Size != b.Size || a.Ino == b.Ino {
		return a.Size == b.Size, nil
	}
	if !InSnapshot(a.Ino) || InSnapshot(b.Ino) && b.Ino < a.Ino {
		a, b = b, a // so that a is the older
	}
	if a.Size > meta.MaxChunk && a.Ino&meta.MaxIno == b.Ino&meta.MaxIno {
		// Asked first, since a commit moves changes from memory to the index.
		onlyOverwrites := a.Allocated == a.Size && !t.hasUncommittedContent(b.Ino)
		same, err := t.sameWhereOverwritten(ctx, a, b)
		if err != nil || !same || onlyOverwrites {
			return same, err
		}
	}
	for start := int64(0); start < a.Size; start += compareWindow {
		dataA, errA := t.nextData(a, start)
		dataB, errB := t.nextData(b, start)
		if err := errors.Join(errA, errB); err != nil {
			return false, err
		}
		start = min(dataA, dataB)
		if same, err := t.sameRange(ctx, a, b, start, start+compareWindow); !same {
			return false, err
		}
	}
	return true, nil
}

func (t *Tree) hasUncommittedContent(ino uint64) bool {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	for _, g := range t.state.groups() {
		if len(g.spans[ino]) > 0 {
			return true
		}
	}
	return false
}

// sameWhereOverwritten compares two states of one file where commits have replaced extents of the older.
func (t *Tree) sameWhereOverwritten(ctx context.Context, older, newer Inode) (bool, error) {
	// The query ends before any peer is asked. Neighbours are joined, but for the first range, which most often decides.
	var ranges []meta.Range
	for r, err := range t.History().Overwritten(older.Ino&meta.MaxIno, meta.SnapshotOf(older.Ino), meta.SnapshotOf(newer.Ino)) {
		if err != nil {
			return false, err
		}
		if last := len(ranges) - 1; last > 0 && ranges[last].End == r.Start && r.End-ranges[last].Start <= compareWindow {
			ranges[last].End = r.End
		} else {
			ranges = append(ranges, r)
		}
	}
	for _, r := range ranges {
		if same, err := t.sameRange(ctx, older, newer, r.Start, r.End); !same {
			return false, err
		}
	}
	return true, nil
}

// nextData returns the first offset from a given one that is not in a hole, or the size.
func (t *Tree) nextData(n Inode, offset int64) (int64, error) {
	if n.Allocated == n.Size {
		return offset, nil
	}
	offset, err := t.Seek(n.Ino, offset, false)
	if errors.Is(err, syscall.ENXIO) {
		return n.Size, nil
	}
	return offset, err
}

func (t *Tree) sameRange(ctx context.Context, a, b Inode, start, end int64) (bool, error) {
	left, errA := t.resolve(a.Ino, start, end)
	right, errB := t.resolve(b.Ino, start, end)
	if err := errors.Join(errA, errB, ctx.Err()); err != nil {
		return false, err
	}
	var undecided [][2]span
	for len(left) > 0 && len(right) > 0 {
		stop := min(left[0].end, right[0].end)
		x, y := left[0].clip(start, stop), right[0].clip(start, stop)
		switch {
		case x.isHole() && y.isHole():
		case x.stored != nil && y.stored != nil && x.skip == y.skip && bytes.Equal(x.stored.Hash, y.stored.Hash):
		case x.isWholeChunk() && y.isWholeChunk():
			return false, nil
		default:
			undecided = append(undecided, [2]span{x, y})
		}
		start = stop
		left, right = left.from(stop), right.from(stop)
	}
	if len(left)+len(right) > 0 { // one has just changed its size
		return false, nil
	}
	for _, pair := range undecided {
		x, errA := t.bytesOf(pair[0])
		y, errB := t.bytesOf(pair[1])
		if errA != nil || errB != nil {
			return false, errors.Join(ErrUncompared, errA, errB)
		}
		if !bytes.Equal(x, y) || ctx.Err() != nil {
			return false, ctx.Err()
		}
	}
	return true, nil
}

func (s span) isWholeChunk() bool {
	return s.stored != nil && s.skip == 0 && s.end-s.start == s.stored.Size
}

// from drops the first span if it ends by an offset.
func (all spans) from(offset int64) spans {
	if all[0].end <= offset {
		return all[1:]
	}
	return all
}
