package journal

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Conflict is how the peers disagree with this client about the past, as far as it has seen them. It
// is remembered while they are away. As long as there is any, nothing is deleted.
type Conflict struct {
	// Foreign is the lines of commits that are not on this client's chain.
	Foreign []Side
	// RolledBack is the older states to which peers have returned.
	RolledBack []Side
	// CommitsLost says that those peers are a majority, and that no other in reach has what they have lost.
	CommitsLost bool
	// Overruled says that the newest commit is a foreign one. This client then makes no changes.
	Overruled bool
	// Later says that peers have commits after the head, which opening the volume anew takes in.
	Later bool
	// Behind says that neither the index nor the peers in reach have this client's last commit.
	Behind bool
	// Skipped says that the foreign commits follow the head, and that the first of them cannot be used.
	Skipped bool
}

// Side is a state of the volume other than this client's.
type Side struct {
	// Commit names its last commit, by the start of the hash.
	Commit string
	// Commits counts the foreign ones, and Began is when their writer began. A past state has neither.
	Commits int
	Began   time.Time
	Peers   []*pool.Peer
}

// commitDigits is the length of [Side.Commit].
const commitDigits = 12

func (n commitName) short() string { return hex.EncodeToString(n.Hash[:])[:commitDigits] }

var (
	// ErrConflict marks what is refused because of a [Conflict].
	ErrConflict = errors.New("the peers and this machine disagree about the past")

	errOverruled = advice.Add(fmt.Errorf("%w, for %w: another client has overruled this one's last commits", ErrStopped, ErrConflict), advice.SeeStatus)
	errUndecided = advice.Add(fmt.Errorf("%w, and only a change of yours may decide that", ErrConflict), advice.SeeStatus)
	errUnseen    = errors.New("a peer that may hold later commits has not been seen since the volume was opened; bring it back, or change a file")
)

// Err returns why nothing may be deleted, or nil.
func (c Conflict) Err() error {
	switch {
	case c.Overruled:
		return errOverruled
	case len(c.Foreign) > 0:
		return advice.Add(fmt.Errorf("%w: they hold commits that it does not follow, so nothing is deleted", ErrConflict), advice.SeeStatus)
	case len(c.RolledBack) > 0:
		return advice.Add(fmt.Errorf("%w: peer %s was rolled back, so nothing is deleted", ErrConflict, c.RolledBack[0].Peers[0]), advice.SeeStatus)
	case c.Behind:
		return advice.Add(fmt.Errorf("%w: those in reach lack its last commits, so nothing is deleted", ErrConflict), advice.SeeStatus)
	case c.Later:
		return advice.Add(fmt.Errorf("%w: they hold later commits, so nothing is deleted", ErrConflict), advice.MountAnew)
	}
	return nil
}

// Conflict returns the conflict as it was last seen. It asks no peer.
func (j *Journal) Conflict() (c Conflict) {
	c.Overruled, c.Behind, c.Skipped = j.overruled.Load(), j.behind.Load(), j.skipped.Load()
	members, rolledBack := j.pool.Members(), map[meta.ID]bool{}
	online := j.pool.Online()
	var lost, kept commitName // the newest that those peers had, and that the others have
	runs, holders := map[uint64]foreignRun{}, map[uint64][]*pool.Peer{}
	j.history.view(func(n *notes) {
		for _, peer := range members {
			c.Later = c.Later || j.later[peer.ID]
			for _, r := range n.Peers[peer.ID].Foreign {
				runs[r.Last.Epoch], holders[r.Last.Epoch] = runs[r.Last.Epoch].with(r), append(holders[r.Last.Epoch], peer)
			}
			switch newest, to := n.Peers[peer.ID].Newest, n.Peers[peer.ID].RolledBackTo; {
			case to.Seq == 0 && newest.after(kept) && slices.Contains(online, peer):
				kept = newest
			case to.Seq > 0:
				if newest.after(lost) {
					lost = newest
				}
				i := slices.IndexFunc(c.RolledBack, func(s Side) bool { return s.Commit == to.short() })
				if i < 0 {
					i, c.RolledBack = len(c.RolledBack), append(c.RolledBack, Side{Commit: to.short()})
				}
				c.RolledBack[i].Peers, rolledBack[peer.ID] = append(c.RolledBack[i].Peers, peer), true
			}
		}
	})
	c.CommitsLost = majority(j.pool.Roster(), rolledBack) && lost.after(kept)
	// An epoch that starts where another ends is taken to go on from it.
	endingAt := map[uint64]int{}
	for _, r := range sortedRuns(runs) {
		i, continues := endingAt[r.First-1]
		delete(endingAt, r.First-1)
		if !continues {
			i, c.Foreign = len(c.Foreign), append(c.Foreign, Side{Began: time.UnixMilli(int64(r.Last.Epoch % era))})
		}
		side := &c.Foreign[i]
		side.Commit, side.Commits, side.Peers = r.Last.short(), side.Commits+int(r.Last.Seq-r.First+1), holders[r.Last.Epoch]
		endingAt[r.Last.Seq] = i
	}
	return c
}

// Review lists the logs of the peers that are online, and returns the conflict as it then stands.
func (j *Journal) Review(ctx context.Context) Conflict {
	j.inspectAll(ctx, j.pool.Online())
	return j.Conflict()
}

var errForeignPeer = errors.New("a peer with foreign commits is left as it is")

// skipsForeignPeer reports whether a peer is to get none of this client's log. One with foreign commits gets none
// as long as the others can do without it, so that a recovery from it alone still finds those.
func (j *Journal) skipsForeignPeer(peer *pool.Peer, voters quorum) (foreign bool) {
	online, others := j.pool.Online(), map[meta.ID]bool{}
	j.history.view(func(n *notes) {
		foreign = len(n.Peers[peer.ID].Foreign) > 0 && !j.dropping.Load()
		for _, other := range online {
			others[other.ID] = len(n.Peers[other.ID].Foreign) == 0
		}
	})
	return foreign && voters.reached(others)
}
