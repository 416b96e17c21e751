package control

import (
	"cmp"
	"context"

	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/repair"
)

// SizedSnapshot is a snapshot with what it holds.
type SizedSnapshot struct {
	tree.Snapshot
	// Size is nil if the owner cannot tell.
	*Size
}

// Size is what a snapshot holds.
type Size struct {
	// Files counts the regular files, and Bytes adds up their sizes.
	Files int64 `json:"files"`
	Bytes int64 `json:"bytes"`
	// ExclusiveBytes is the distinct content that neither the current tree nor another snapshot has.
	ExclusiveBytes int64 `json:"exclusive_bytes"`
}

var measureSnapshots = NewOp("snapshot sizes", func(ctx context.Context, o *Owner, _ struct{}, _ repair.Progress) (map[uint64]Size, error) {
	files := o.volume.Repo().Files()
	all, err := files.SnapshotSizes()
	if err != nil {
		return nil, err
	}
	sizes := map[uint64]Size{}
	for _, s := range all {
		exclusive, err := files.ExclusiveBytes(s.Snapshot)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		sizes[s.Snapshot] = Size{Files: s.Files, Bytes: s.Bytes, ExclusiveBytes: exclusive}
	}
	return sizes, nil
})

// ListSizedSnapshots returns the snapshots, oldest first.
func ListSizedSnapshots(ctx context.Context, t Target) (list []SizedSnapshot, err error) {
	s := NewSession(t)
	defer func() { err = cmp.Or(err, s.Close()) }()
	all, err := ListSnapshots.Call(ctx, s, struct{}{}, nil)
	var sizes map[uint64]Size
	if err == nil && all.Measurable {
		sizes, err = measureSnapshots.Call(ctx, s, struct{}{}, nil)
	}
	for _, snapshot := range all.Snapshots {
		sized := SizedSnapshot{Snapshot: snapshot}
		if size, ok := sizes[snapshot.Number]; ok {
			sized.Size = &size
		}
		list = append(list, sized)
	}
	return list, err
}
