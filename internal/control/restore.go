package control

import (
	"context"
	"path"

	"github.com/rcfs/rcfs/internal/archive/restore"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/peers"
	"github.com/rcfs/rcfs/repair"
)

// RestoreRequest names what is to be restored.
type RestoreRequest struct {
	Past  tree.Past
	Paths []format.Path
}

// RestoreStart is what a restore must know before it begins.
type RestoreStart struct {
	Items []restore.Item
	// Snapshot is the one that the request has picked, or "".
	Snapshot format.Path
	// LocalPeers are the directories of the peers on this machine.
	LocalPeers []string
	// PeerDirs and Marker are those of [restore.Options].
	PeerDirs []string
	Marker   string
}

// StartRestore finds all paths in one snapshot, whatever its name or "latest" comes to mean later.
var StartRestore = NewOp("restore start", func(_ context.Context, o *Owner, request RestoreRequest, _ repair.Progress) (start RestoreStart, err error) {
	t := o.volume.Tree()
	var past tree.Past
	if request.Past.Snapshot != "" || !request.Past.At.IsZero() {
		s, err := t.SnapshotOf(request.Past)
		if err != nil {
			return start, err
		}
		start.Snapshot, past.Snapshot = s.Name, s.Name
	}
	for _, p := range request.Paths {
		n, err := t.Find(past, p)
		if err != nil {
			return start, err
		}
		dir, err := t.Find(past, format.Path(path.Dir(string(p))))
		if err != nil {
			return start, err
		}
		start.Items = append(start.Items, restore.Item{Path: string(p), Dir: dir.Ino, Inode: n})
	}
	start.Marker = pool.MarkerName
	for _, peer := range o.volume.Repo().Peers().Members() {
		start.PeerDirs = append(start.PeerDirs, peer.ID.String())
		if location, err := peers.Parse(peer.String()); err == nil && location.Host() == "" {
			start.LocalPeers = append(start.LocalPeers, location.Path())
		}
	}
	return start, nil
})

type listRequest struct {
	Dir   uint64
	After string
}

var (
	restoreList = NewOp("restore list", func(ctx context.Context, o *Owner, request listRequest, _ repair.Progress) (restore.Listing, error) {
		return o.restoreSource().List(ctx, request.Dir, request.After)
	})
	restoreExtents = NewOp("restore extents", func(ctx context.Context, o *Owner, queries []tree.ExtentQuery, _ repair.Progress) ([]restore.Extents, error) {
		return o.restoreSource().Extents(ctx, queries)
	})
	restoreChunks = NewOp("restore chunks", func(ctx context.Context, o *Owner, chunks []tree.Chunk, _ repair.Progress) ([]restore.Content, error) {
		return o.restoreSource().Chunks(ctx, chunks)
	})
)

func (o *Owner) restoreSource() restore.TreeSource { return restore.TreeSource{Tree: o.volume.Tree()} }

// RestoreSource is a [restore.Source] that asks whichever process owns the volume at the moment.
type RestoreSource struct{ Session *Session }

// List implements [restore.Source].
func (s RestoreSource) List(ctx context.Context, dir uint64, after string) (restore.Listing, error) {
	return restoreList.Call(ctx, s.Session, listRequest{dir, after}, nil)
}

// Extents implements [restore.Source].
func (s RestoreSource) Extents(ctx context.Context, queries []tree.ExtentQuery) ([]restore.Extents, error) {
	return restoreExtents.Call(ctx, s.Session, queries, nil)
}

// Chunks implements [restore.Source].
func (s RestoreSource) Chunks(ctx context.Context, chunks []tree.Chunk) ([]restore.Content, error) {
	return restoreChunks.Call(ctx, s.Session, chunks, nil)
}
