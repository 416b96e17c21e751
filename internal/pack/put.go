package pack

import (
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// put finishes the images and stores each on its Peer. It returns the fragments that were
// stored, and the error of one that was not.
func (s *Store) put(ctx context.Context, c *coded, all images) (stored []meta.Fragment, err error) {
	for i, putErr := range s.putEach(ctx, c, all) {
		if putErr == nil {
			stored = append(stored, all[i].Fragment)
		} else {
			err = putErr
		}
	}
	return stored, err
}

// putEach is [Store.put] with a result for each image. One write to the index notes all the uploads.
func (s *Store) putEach(ctx context.Context, c *coded, all images) []error {
	var uploads []meta.Disposable
	for _, im := range all {
		uploads = append(uploads, meta.Disposable{ID: im.Generation, Pack: im.Pack, Peer: im.Peer})
	}
	s.db.NoteUploads(uploads...)
	return task.Each(all, func(im *image) error {
		c.geometry.WriteHeader(formatOf(im.Fragment), im.data)
		sum := sha256.Sum256(im.data)
		im.SHA256 = sum[:]
		if err := s.pool.Peer(im.Peer).Put(ctx, objectName(im.Fragment), im.data, pool.NoReserve); err != nil {
			return &PeerError{Peer: im.Peer, Err: err}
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

// deleteAbandoned is [Store.DeleteRetired] for fragments that this process has just uploaded, and that no record names.
func (s *Store) deleteAbandoned(ctx context.Context, fragments []meta.Fragment) {
	s.delete(ctx, fragments, journal.Abandoned)
}

// DeleteRetired removes fragments that a commit has just replaced, or deleted with their pack, as far
// as their peers are online. What it cannot remove is left to gc, and what a leaving peer holds to its
// erasure. It goes on for a moment after ctx has ended, and returns the fragments that are gone.
func (s *Store) DeleteRetired(ctx context.Context, fragments []meta.Fragment) []meta.Fragment {
	return s.delete(ctx, fragments, journal.Retired)
}

func (s *Store) delete(ctx context.Context, fragments []meta.Fragment, warrant journal.Warrant) (deleted []meta.Fragment) {
	lingering, cancel := task.Linger(ctx, time.Second)
	defer cancel()
	fragments = slices.DeleteFunc(slices.Clone(fragments), func(f meta.Fragment) bool {
		peer := s.pool.Peer(f.Peer)
		return !peer.Online() || peer.Leaving()
	})
	deletions := make([]journal.Deletion, len(fragments))
	for i, f := range fragments {
		deletions[i] = journal.Deletion{Peer: s.pool.Peer(f.Peer), Name: objectName(f), Warrant: warrant}
	}
	results, _ := s.journal.Delete(lingering, deletions) // status tells of a conflict
	for i, err := range results {
		if err == nil {
			deleted = append(deleted, fragments[i])
		}
	}
	return deleted
}
