package tree

import (
	"cmp"
	"slices"
	"syscall"

	"github.com/rcfs/rcfs/internal/pack"
)

// One call shares at most this many extents.
const maxShared = 4096

// packsOf returns the packs that hold some spans. A chunk that is pending stands for its future pack.
func packsOf(found spans) (refs []pack.Ref) {
	for _, s := range found {
		switch {
		case s.stored != nil:
			refs = append(refs, pack.Ref{Pack: s.stored.Pack})
		case s.pending != nil:
			refs = append(refs, pack.Ref{Pending: s.pending})
		}
	}
	return slices.Compact(refs)
}

// Share gives a range of one file the content of a range of another, without copying it. It
// returns how many bytes that was, which may be fewer. EXDEV means that they have to be copied.
func (t *Tree) Share(from uint64, start int64, to uint64, offset, length int64) (shared int64, err error) {
	if offset < 0 || offset >= maxFileSize {
		return 0, syscall.EFBIG
	}
	err = t.change(grows, to, func() error {
		original, err := t.state.regularFile(from)
		if err != nil {
			return err
		}
		n, err := t.state.regularFile(to)
		if err != nil {
			return err
		}
		found, err := t.pinSpans(from, start, start+min(length, original.Size-start, maxFileSize-offset))
		if err != nil || len(found) == 0 {
			return err
		}
		end := offset + found[len(found)-1].end - start
		if err := t.state.punchHole(&n, offset, end); err != nil {
			t.repo.Writer().Unpin(packsOf(found))
			return err
		}
		t.state.open.pinned = append(t.state.open.pinned, packsOf(found)...)
		for _, s := range found {
			if !s.isHole() {
				s.start, s.end = s.start-start+offset, s.end-start+offset
				t.state.open.overwrite(to, s)
				n.Allocated += s.end - s.start
			}
		}
		n.Size, shared = max(n.Size, end), end-offset
		t.state.setModified(n)
		return nil
	})
	return shared, err
}

// pinSpans returns the first spans of a range, and pins their packs. The index does not know that
// another file is about to need those, so gc could otherwise delete or repack them. It fails with EXDEV
// if gc is deleting or repacking one already. It is called with state.mu held.
func (t *Tree) pinSpans(ino uint64, start, end int64) (spans, error) {
	lookUp := func() (found spans, err error) {
		err = t.state.eachSpan(ino, start, end, func(s span) bool {
			found = append(found, s)
			return len(found) < maxShared
		})
		return found, err
	}
	found, err := lookUp()
	if err != nil {
		return nil, err
	}
	refs := packsOf(found)
	pinned := t.repo.Writer().Pin(refs)
	if !pinned {
		return nil, syscall.EXDEV
	}
	again, err := lookUp() // a repack may have ended just before the pin
	if err != nil || !slices.EqualFunc(found, again, sameSource) {
		t.repo.Writer().Unpin(refs)
		return nil, cmp.Or[error](err, syscall.EXDEV)
	}
	return found, nil
}
