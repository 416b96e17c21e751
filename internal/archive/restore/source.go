package restore

import (
	"context"
	"errors"
	"syscall"

	"github.com/rcfs/rcfs/internal/tree"
)

// Source is the volume. Its methods are called concurrently. Their errors end the restore, unlike the problems within their results.
type Source interface {
	// List returns the next children of a directory after a name, in the order of their names.
	List(ctx context.Context, dir uint64, after string) (Listing, error)
	// Extents answers the first of some queries, and as many of the next as it likes.
	Extents(ctx context.Context, queries []tree.ExtentQuery) ([]Extents, error)
	// Chunks returns the content of each of some chunks of one pack.
	Chunks(ctx context.Context, chunks []tree.Chunk) ([]Content, error)
}

// Listing is a part of a directory, or why it cannot be listed.
type Listing struct {
	Children []tree.Child
	More     bool
	Problem  string
}

// Extents is the answer to a query, or why there is none.
type Extents struct {
	Page    tree.ExtentPage
	Problem string
}

// Content is the bytes of a chunk, or why they cannot be read.
type Content struct {
	Data    []byte
	Problem string
	// Moved says that the chunk has another place by now, if any file still needs it.
	Moved bool
}

const pageOfChildren = 512

// An answer ends once it takes this much memory.
var answerBytes = 2 << 20

var errSnapshotDeleted = errors.New("the snapshot has been deleted meanwhile; restore another")

// TreeSource is the [Source] of a volume that this process has open. It keeps nothing between calls.
type TreeSource struct{ Tree *tree.Tree }

// List implements [Source].
func (s TreeSource) List(_ context.Context, dir uint64, after string) (Listing, error) {
	children, err := s.Tree.Children(dir, after, pageOfChildren)
	switch {
	case errors.Is(err, syscall.ESTALE):
		return Listing{}, errSnapshotDeleted
	case tree.IsNotFound(err):
		return Listing{Problem: tree.ErrRemoved.Error()}, nil
	case err != nil:
		return Listing{Problem: err.Error()}, nil //nolint:nilerr // the other directories may be readable
	}
	room := answerBytes
	for i, child := range children {
		room -= len(child.Inode.Xattrs) + len(child.Inode.Target)
		if room < 0 {
			return Listing{Children: children[:i+1], More: true}, nil
		}
	}
	return Listing{Children: children, More: len(children) == pageOfChildren}, nil
}

// Extents implements [Source].
func (s TreeSource) Extents(_ context.Context, queries []tree.ExtentQuery) (answers []Extents, _ error) {
	room := answerBytes
	for _, q := range queries {
		page, err := s.Tree.Extents(q, answerBytes)
		switch {
		case errors.Is(err, syscall.ESTALE):
			return nil, errSnapshotDeleted
		case err != nil:
			answers = append(answers, Extents{Problem: err.Error()})
		default:
			answers, room = append(answers, Extents{Page: page}), room-page.Bytes()
		}
		if room <= 0 {
			break
		}
	}
	return answers, nil
}

// Chunks implements [Source].
func (s TreeSource) Chunks(ctx context.Context, chunks []tree.Chunk) ([]Content, error) {
	contents := make([]Content, len(chunks))
	for i, read := range s.Tree.ReadChunks(ctx, chunks) {
		contents[i] = Content{Data: read.Data, Moved: errors.Is(read.Err, tree.ErrChunkMoved)}
		if read.Err != nil {
			contents[i].Problem = read.Err.Error()
		}
	}
	return contents, ctx.Err() // a read that was cut short says nothing about its chunk
}
