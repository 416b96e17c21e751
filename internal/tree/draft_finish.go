package tree

import (
	"context"
	"syscall"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// A draft gets its name in one of two ways. If little has changed, its own ranges are grafted onto its base in one
// step, so that snapshots go on sharing the other extents. Otherwise it is completed from its base, over as
// many commits as that takes, and replaces it.
//
// A graft has at most this many chunks, which bounds its record and the time for which it locks the tree.
const maxGraft = 16_384

func (e *editor) putDraft(ctx context.Context, edit Edit, out *Outcome) error {
	d, err := e.drafts.take(edit.From)
	if err != nil {
		return err
	}
	defer e.end(d)
	if edit.File.Size < d.size+int64(len(d.tail)) || edit.File.Size > maxFileSize {
		return syscall.EFBIG
	}
	if err := e.skipTo(d, edit.File.Size); err != nil {
		return err
	}
	out.SameContent = !d.differs && d.size == d.base.Size
	kept := d.kept()
	switch {
	case out.SameContent && len(d.own) == 0 && mayEditInPlace(edit):
		err = e.putAttributes(Edit{Name: edit.Name, File: edit.File, Old: d.base}, out)
	case len(kept) > 0 && d.base.Nlink == 1 && d.ownChunks <= maxGraft:
		err = betweenRepacks(ctx, func() error { return e.graft(d, edit, out) })
	default:
		err = e.complete(ctx, d, kept, edit, out)
	}
	if err == nil { // earlier attempts have served their purpose
		e.discardIf(func(other *draft) bool { return other.name == d.name })
	}
	return err
}

// kept returns the ranges in which a finished draft relies on its base.
func (d *draft) kept() (ranges []meta.Range) {
	var start int64
	shared := min(d.size, d.base.Size)
	for i := 0; start < shared; i++ {
		next := meta.Range{Start: shared, End: shared}
		if i < len(d.own) {
			next = d.own[i]
		}
		if start < next.Start {
			ranges = append(ranges, meta.Range{Start: start, End: min(next.Start, shared)})
		}
		start = next.End
	}
	return ranges
}

// betweenRepacks repeats a step for as long as it meets a pack that gc is moving.
func betweenRepacks(ctx context.Context, step func() error) error {
	_, err := backoff.Retry(ctx, func() (none struct{}, err error) {
		if err = step(); err != nil && err != syscall.EXDEV { //nolint:errorlint // see [IsNotFound]
			return none, backoff.Permanent(err)
		}
		return none, err
	}, backoff.WithBackOff(backoff.NewConstantBackOff(50*time.Millisecond)))
	return err
}

func (e *editor) graft(d *draft, edit Edit, out *Outcome) error {
	t, st := e.tree, e.tree.state
	return t.change(alters, e.dir, func() (err error) {
		if err := st.checkUnchanged(e.dir, edit.Name, d.base); err != nil {
			return err
		}
		var pinned []pack.Ref
		defer func() {
			if err != nil {
				t.repo.Writer().Unpin(pinned)
			}
		}()
		n := withAttributes(d.base, edit.File)
		cutOff, err := st.bytesToReplace(d.base, d.size, d.base.Size)
		if err != nil {
			return err
		}
		n.Size, n.Allocated = d.size, n.Allocated-cutOff
		var all spans
		for _, r := range d.own {
			replaced, err := st.bytesToReplace(d.base, r.Start, r.End)
			if err != nil {
				return err
			}
			n.Allocated -= replaced
			for start := r.Start; start < r.End; start = all[len(all)-1].end {
				found, err := t.pinSpans(d.ino, start, r.End)
				if err != nil {
					return err
				}
				all, pinned = append(all, found...), append(pinned, packsOf(found)...)
			}
		}
		for _, s := range all {
			st.open.overwrite(n.Ino, s)
			if !s.isHole() {
				n.Allocated += s.end - s.start
			}
		}
		if cutOff > 0 {
			st.open.overwrite(n.Ino, span{start: d.size, end: d.base.Size})
		}
		st.open.pinned = append(st.open.pinned, pinned...)
		st.open.setInode(n)
		out.Ino, e.stale.Content = n.Ino, append(e.stale.Content, n.Ino)
		e.stale.Names = append(e.stale.Names, Entry{Dir: e.dir, Name: edit.Name})
		return nil
	})
}

func (e *editor) complete(ctx context.Context, d *draft, kept []meta.Range, edit Edit, out *Outcome) error {
	t, st := e.tree, e.tree.state
	for _, r := range kept {
		for r.Start < r.End {
			err := betweenRepacks(ctx, func() error {
				shared, err := t.Share(d.base.Ino, r.Start, d.ino, r.Start, r.End-r.Start)
				r.Start += shared
				if err == nil && shared == 0 {
					return errRaced // the base has been cut short
				}
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	if err := e.emptyIfDirectory(ctx, edit, out); err != nil {
		return err
	}
	return t.change(alters, e.dir, func() error {
		if len(kept) > 0 {
			if err := st.checkUnchanged(e.dir, edit.Name, d.base); err != nil {
				return err
			}
		}
		n, err := st.regularFile(d.ino)
		if err != nil {
			return err
		}
		n.Nlink, n.Size = 1, d.size
		if err := e.install(edit.Name, withAttributes(n, edit.File)); err != nil {
			return err
		}
		delete(st.orphans, n.Ino)
		out.Ino = n.Ino
		return nil
	})
}
