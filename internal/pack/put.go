package pack

import (
	"context"
	"crypto/sha256"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// put finishes the images and stores each on its Peer. It returns the fragments that were
// stored, and the error of one that was not.
func (s *Store) put(ctx context.Context, c *coded, all images) (stored []meta.Fragment, err error) {
	for i, putErr := range pool.Each(all, func(im *image) error {
		header := c.headerOf(im.Fragment)
		tag := c.tag(im.Fragment, headerBlock, header)
		copy(im.data, append(header, tag[:]...))
		sum := sha256.Sum256(im.data)
		im.SHA256 = sum[:]
		return s.pool.Peer(im.Peer).Put(ctx, objectName(im.Fragment), im.data)
	}) {
		if putErr == nil {
			stored = append(stored, all[i].Fragment)
		} else {
			err = &PeerError{Peer: all[i].Peer, Err: putErr}
		}
	}
	return stored, err
}

// PeerError is the failure to store a fragment on a peer.
type PeerError struct {
	Peer meta.ID
	Err  error
}

func (e *PeerError) Error() string { return e.Err.Error() }
func (e *PeerError) Unwrap() error { return e.Err }

// Delete removes fragments that no commit needs from their peers, as far as those are online.
// What it cannot remove is left to gc, and what a leaving peer holds to its erasure. It goes on
// for a moment after ctx has ended, and returns the fragments that are gone.
func (s *Store) Delete(ctx context.Context, fragments []meta.Fragment) (deleted []meta.Fragment) {
	lingering, cancel := pool.Linger(ctx, time.Second)
	defer cancel()
	for i, gone := range pool.Each(fragments, func(f meta.Fragment) bool {
		peer := s.pool.Peer(f.Peer)
		return peer.Online() && !peer.Leaving() && peer.Delete(lingering, objectName(f)) == nil
	}) {
		if gone {
			deleted = append(deleted, fragments[i])
		}
	}
	return deleted
}
