package health

import (
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
)

// Shortfall says how what was written is less safe than the volume's code would make it.
// It is zero if all is whole.
type Shortfall struct {
	// Away are the peers that cannot be reached, Failing those that did not take their last write,
	// and Lacking the others that have missed fragments.
	Away, Failing, Lacking []string
	// Packs is how many were stored with too few fragments, and are not repaired yet. They survive
	// the loss of LossesSurvivable more peers.
	Packs, LossesSurvivable int
	// Unknown is why the index cannot tell of those.
	Unknown string
}

// ShortfallOf returns the shortfall according to the index and the last probe. It sends no request to a peer.
func ShortfallOf(r *repo.Repo) (s Shortfall) {
	if r.ReadOnly() {
		return s
	}
	unplaced, err := r.Index().Unplaced()
	if err != nil {
		s.Unknown = err.Error() // no error, since the commit that the caller reports on has succeeded
	}
	s.Packs, s.LossesSurvivable = unplaced.Packs, unplaced.Spare
	peers := r.Peers().Staying()
	for _, peer := range peers {
		status, onAll := peer.Status(), slices.Contains(unplaced.OnAll, peer.ID)
		switch {
		case !peer.Online():
			s.Away = append(s.Away, peer.String())
			if onAll {
				s.LossesSurvivable--
			}
		case status.WriteProblem != nil:
			s.Failing = append(s.Failing, peer.String())
		// With peers to spare, not every one is meant to have a fragment.
		case s.Packs > 0 && !onAll && (len(peers) <= r.Writer().Width() || status.State == pool.Full):
			s.Lacking = append(s.Lacking, peer.String())
		}
	}
	s.LossesSurvivable = max(0, s.LossesSurvivable)
	return s
}
