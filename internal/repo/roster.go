package repo

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// The roster is the list of the volume's peers, which commits record. One caller at a time changes it.

// ErrHoldsGarbage explains why a leaving peer may still hold fragments after all that files need has been moved.
var ErrHoldsGarbage = errors.New("some may be of deleted files, and wait to be collected")

// AddPeer makes an empty peer at an address, and commits it as a member.
func (r *Repo) AddPeer(ctx context.Context, address string) error {
	return r.join(ctx, address, func(m meta.Member) error { return r.journal.SetRoster(ctx, append(r.pool.Roster(), m)) })
}

// ReplacePeer makes an empty peer at an address, and commits it in the place of an old one, so that
// it counts in the same majorities. The old one is then leaving. With othersLost, so is every peer
// that is offline.
func (r *Repo) ReplacePeer(ctx context.Context, old *pool.Peer, address string, othersLost bool) error {
	return r.join(ctx, address, func(successor meta.Member) error {
		var roster []meta.Member
		for _, m := range r.pool.Roster() {
			if m.ID == old.ID {
				roster = append(roster, successor)
			}
			m.Leaving = m.Leaving || m.ID == old.ID || othersLost && !r.pool.Peer(m.ID).Online()
			roster = append(roster, m)
		}
		err := r.journal.ForceRoster(ctx, &meta.Changes{Roster: roster})
		if errors.Is(err, ErrNoQuorum) && !othersLost {
			return advice.Add(err, advice.GiveUpOtherPeers)
		}
		return err
	})
}

// join makes a peer, and has commit put it into the roster.
func (r *Repo) join(ctx context.Context, address string, commit func(meta.Member) error) error {
	if err := r.CheckWritable(); err != nil {
		return err
	}
	location, err := peers.Parse(address)
	if err != nil {
		return err
	}
	joined, undo, err := r.pool.Join(ctx, location)
	if err != nil {
		return err
	}
	// Copy the log to the new peer now. The commit would do that too, but would keep writers waiting meanwhile.
	if _, err := r.journal.Repair(ctx, joined[0], nil); err != nil {
		undo()
		return err
	}
	err = commit(meta.Member{ID: joined[0].ID, Location: location.String()})
	if errors.Is(err, journal.ErrNotWritten) {
		undo()
	}
	return err
}

// SetLeaving commits that a peer is to be emptied, or that it is to stay after all.
func (r *Repo) SetLeaving(ctx context.Context, peer *pool.Peer, leaving bool) error {
	if err := r.CheckWritable(); err != nil {
		return err
	}
	roster := r.pool.Roster()
	for i := range roster {
		if roster[i].ID == peer.ID {
			roster[i].Leaving = leaving
		}
	}
	return r.journal.SetRoster(ctx, roster)
}

// AddressesRecorded reports whether the commits give the addresses at which this client reaches the peers.
func (r *Repo) AddressesRecorded() (bool, error) {
	recorded, err := r.index.Roster()
	return slices.Equal(recorded, r.pool.Roster()), err
}

// RecordAddresses commits the addresses at which this client reaches the peers, for a recovery to find. It
// does nothing if they are recorded, or if the commit could stop another writer or overrule a commit.
func (r *Repo) RecordAddresses(ctx context.Context) error {
	if recorded, err := r.AddressesRecorded(); err != nil || recorded {
		return err
	}
	codes, err := r.Codes()
	if err != nil {
		return err
	}
	mostUnseen := codes.LeastK() - 1 // too few to give back a file
	if home := codes.CopyPeer(r.pool); home != nil && !home.Online() {
		mostUnseen = 0
	}
	if safe := r.CheckWritable() == nil && r.journal.Own() && r.journal.MayActAlone(ctx, mostUnseen) == nil; !safe {
		return nil
	}
	return r.journal.SetRoster(ctx, r.pool.Roster())
}

// RemoveDrained commits a roster without the leaving peers that hold no fragment, and then erases
// those that are in reach. It returns why any of those was not erased. No upload to them may be
// under way.
func (r *Repo) RemoveDrained(ctx context.Context) (problems []error, err error) {
	if err := r.CheckWritable(); err != nil {
		return nil, err
	}
	holdings, err := r.index.Holdings()
	if err != nil {
		return nil, err
	}
	var drained []*pool.Peer
	roster := slices.DeleteFunc(r.pool.Roster(), func(m meta.Member) bool {
		gone := m.Leaving && holdings[m.ID].Fragments == 0
		if gone {
			drained = append(drained, r.pool.Peer(m.ID))
		}
		return gone
	})
	if len(drained) == 0 {
		return nil, nil
	}
	if err := r.journal.SetRoster(ctx, roster); err != nil {
		return nil, err
	}
	for _, peer := range drained {
		peer.Forget()
		if !peer.Online() {
			continue
		}
		if err := erase(ctx, r.journal, peer); err != nil {
			problems = append(problems, err)
		}
	}
	return problems, nil
}

// erase empties a peer that has left the roster. It refuses if the peer holds commits that this volume lacks,
// as it does if another client has used it while this one took it for lost.
func erase(ctx context.Context, j *journal.Journal, peer *pool.Peer) error {
	logStatus, err := j.LogStatus(ctx, peer)
	if err != nil {
		return err
	}
	if logStatus.Foreign || logStatus.Ahead {
		return fmt.Errorf("%s has left, but was not erased: it holds commits that this volume lacks; empty it yourself if no other client needs them", peer)
	}
	results, err := j.Delete(ctx, []journal.Deletion{{Peer: peer, Warrant: journal.Retired}})
	if err != nil {
		return fmt.Errorf("%s has left, but was not erased: %w", peer, err)
	}
	return results[0]
}
