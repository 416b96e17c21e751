package journal

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// electorate is the rosters of each of which a write needs a majority.
type electorate [][]meta.Member

// majority reports whether more than half of the peers that are not leaving agree, or exactly
// half with the first among them.
func majority(roster []meta.Member, agrees map[meta.ID]bool) bool {
	seats, votes, first := 0, 0, false
	for _, m := range roster {
		if m.Leaving {
			continue
		}
		if seats++; agrees[m.ID] {
			votes++
			first = first || seats == 1
		}
	}
	return 2*votes > seats || 2*votes == seats && first
}

func (e electorate) carried(agrees map[meta.ID]bool) bool {
	return !slices.ContainsFunc(e, func(roster []meta.Member) bool { return !majority(roster, agrees) })
}

// online returns the voters that can be asked, or an error if they cannot be enough.
func (e electorate) online(p *pool.Pool) ([]*pool.Peer, error) {
	var voters []*pool.Peer
	online := map[meta.ID]bool{}
	for _, m := range slices.Concat(e...) {
		if peer := p.Peer(m.ID); !m.Leaving && !online[m.ID] && peer.Online() {
			online[m.ID] = true
			voters = append(voters, peer)
		}
	}
	if !e.carried(online) {
		return nil, fmt.Errorf("%w: only %d are online, which is no majority; see rcfs status", ErrNoQuorum, len(voters))
	}
	return voters, nil
}

// poll runs a request on every voter at once. It fails if one has seen a rival, or if no
// majority succeeds.
func (e electorate) poll(p *pool.Pool, request func(*pool.Peer) error) error {
	voters, err := e.online(p)
	if err != nil {
		return err
	}
	agrees := map[meta.ID]bool{}
	var cause error
	for i, err := range pool.Each(voters, request) {
		if errors.Is(err, errRival) {
			return err
		}
		if agrees[voters[i].ID] = err == nil; err != nil {
			cause = err
		}
	}
	if !e.carried(agrees) {
		return fmt.Errorf("%w: %w; see rcfs status", ErrNoQuorum, cause)
	}
	return nil
}

// Quorum returns an error unless a majority of the peers is online.
func (j *Journal) Quorum() error {
	_, err := electorate{j.pool.Roster()}.online(j.pool)
	return err
}
