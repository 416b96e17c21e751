package pack

import (
	"context"
	"crypto/sha256"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// put writes the headers of some fragments, and uploads each to its Peer. It returns the fragments
// that were stored, and the error of one that was not.
func (s *Store) put(ctx context.Context, c *codedPack, all fragmentBuffers) (stored []meta.Fragment, err error) {
	for i, putErr := range s.putEach(ctx, c, all) {
		if putErr == nil {
			stored = append(stored, all[i].Fragment)
		} else {
			err = putErr
		}
	}
	return stored, err
}

// putEach is [Store.put] with a result for each fragment. It first notes the uploads in the index, so
// that gc may delete them if they are never committed.
func (s *Store) putEach(ctx context.Context, c *codedPack, all fragmentBuffers) []error {
	var uploads []meta.Disposable
	for _, buf := range all {
		uploads = append(uploads, meta.Disposable{ID: buf.Generation, Pack: buf.Pack, Peer: buf.Peer})
	}
	s.db.NoteUploads(uploads...)
	return task.Each(all, func(buf *fragmentBuffer) error {
		c.geometry.WriteHeader(formatOf(buf.Fragment), buf.data)
		sum := sha256.Sum256(buf.data)
		buf.SHA256 = sum[:]
		if err := s.pool.Peer(buf.Peer).Put(ctx, objectName(buf.Fragment), buf.data, pool.NoReserve); err != nil {
			return &PeerError{Peer: buf.Peer, Err: err}
		}
		return nil
	})
}

// PeerError is the failure to store a fragment on a peer.
type PeerError struct {
	Peer meta.ID
	Err  error
}

func (e *PeerError) Error() string { return e.Err.Error() }
func (e *PeerError) Unwrap() error { return e.Err }
