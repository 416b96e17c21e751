package volume

import (
	"context"
	"errors"
	"slices"
	"syscall"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// A group that has taken chunks from other files pins their packs, as [pack.Store.Reserve] tells.

// ErrShared means that changes which are not committed need a pack to stay as it is.
var ErrShared = errors.New("a file has just been given data of a pack that was to be repacked; try again")

// One call shares at most this many extents.
const maxShared = 4096

// source is a pack, or a chunk that may not have one yet.
type source struct {
	pack    meta.ID
	pending *pack.Pending
}

func sourceOf(s span) source {
	if s.stored != nil {
		return source{pack: s.stored.Pack}
	}
	return source{pending: s.pending}
}

func (s source) packID() meta.ID {
	if s.pending != nil {
		_, chunk := s.pending.Content()
		return chunk.Pack
	}
	return s.pack
}

// Share gives a range of one file the content of a range of another, without copying it. It
// returns how many bytes that was, which may be fewer. EXDEV means that they have to be copied.
func (v *Volume) Share(from uint64, start int64, to uint64, offset, length int64) (shared int64, err error) {
	if offset < 0 || offset >= maxFileSize {
		return 0, syscall.EFBIG
	}
	err = v.change(grows, to, func() error {
		original, err := v.regularFile(from)
		if err != nil {
			return err
		}
		var found spans
		err = v.eachSpan(from, start, start+min(length, original.Size-start, maxFileSize-offset), func(s span) bool {
			found = append(found, s)
			return len(found) < maxShared
		})
		if err != nil || len(found) == 0 {
			return err
		}
		if slices.ContainsFunc(found, func(s span) bool { return v.Packs.Moving(sourceOf(s).packID()) }) {
			return syscall.EXDEV
		}
		n, err := v.regularFile(to)
		if err != nil {
			return err
		}
		end := offset + found[len(found)-1].end - start
		if err := v.punch(&n, offset, end); err != nil {
			return err
		}
		for _, s := range found {
			if !s.isHole() {
				s.start, s.end = s.start-start+offset, s.end-start+offset
				v.open.shared[sourceOf(s)] = true
				v.open.paint(to, s)
				n.Allocated += s.end - s.start
			}
		}
		n.Size, shared = max(n.Size, end), end-offset
		v.modified(n)
		return nil
	})
	return shared, err
}

// reserve keeps packs from being shared until release is called, and returns those that are already.
func (v *Volume) reserve(packs []meta.ID) (shared map[meta.ID]bool, release func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	shared = map[meta.ID]bool{}
	for _, g := range v.groups() {
		for s := range g.shared {
			shared[s.packID()] = true
		}
	}
	return v.Packs.Reserve(packs, shared)
}

// Retire commits changes, without those of their dead packs that have come to be needed again.
func (v *Volume) Retire(ctx context.Context, changes *meta.Changes) error {
	shared, release := v.reserve(changes.DeadPacks)
	defer release()
	changes.DeadPacks = slices.DeleteFunc(slices.Clone(changes.DeadPacks), func(id meta.ID) bool { return shared[id] })
	return v.Journal.Append(ctx, changes)
}

// Relocate commits changes that take chunks out of some packs, or fails with [ErrShared].
func (v *Volume) Relocate(ctx context.Context, packs []meta.ID, changes *meta.Changes) error {
	shared, release := v.reserve(packs)
	defer release()
	if slices.ContainsFunc(packs, func(id meta.ID) bool { return shared[id] }) {
		return ErrShared
	}
	return v.Journal.Append(ctx, changes)
}
