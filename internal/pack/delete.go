package pack

import (
	"context"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// DeleteRetired deletes fragments that a commit has just replaced, or has deleted with their pack, and
// returns those that are gone. It skips peers that are offline, where gc deletes them later, and peers
// that are leaving, which are erased whole. It goes on for a moment after ctx has ended.
func (s *Store) DeleteRetired(ctx context.Context, fragments []meta.Fragment) []meta.Fragment {
	return s.delete(ctx, fragments, journal.Retired)
}

// deleteAbandoned is [Store.DeleteRetired] for fragments that this process has just uploaded, and that no record names.
func (s *Store) deleteAbandoned(ctx context.Context, fragments []meta.Fragment) {
	s.delete(ctx, fragments, journal.Abandoned)
}

func (s *Store) delete(ctx context.Context, fragments []meta.Fragment, warrant journal.Warrant) (deleted []meta.Fragment) {
	lingering, cancel := task.WithGrace(ctx, time.Second)
	defer cancel()
	fragments = slices.DeleteFunc(slices.Clone(fragments), func(f meta.Fragment) bool {
		peer := s.pool.Peer(f.Peer)
		return !peer.Online() || peer.Leaving()
	})
	deletions := make([]journal.Deletion, len(fragments))
	for i, f := range fragments {
		deletions[i] = journal.Deletion{Peer: s.pool.Peer(f.Peer), Name: objectName(f), Warrant: warrant}
	}
	results, _ := s.journal.Delete(lingering, deletions) // a conflict leaves them in place, and is reported elsewhere
	var gone []meta.ID
	for i, err := range results {
		if err == nil {
			deleted, gone = append(deleted, fragments[i]), append(gone, fragments[i].Generation)
		}
	}
	if warrant == journal.Retired {
		_ = s.db.ForgetDisposables(gone) // or else gc finds them gone
	}
	return deleted
}
