package health

import (
	"cmp"
	"context"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// checkPacks adds every pack to a tally, and its fragments to the figures of their peers.
func (c *checker) checkPacks(ctx context.Context, s *Status, packs *packTally) error {
	peers := map[meta.ID]*PeerStatus{}
	for i, p := range s.Peers {
		peers[p.ID] = &s.Peers[i]
	}
	lastMissing := map[meta.ID]uint64{} // the last commit of which a peer lacks a fragment
	interval := scrubInterval(c.repo)
	overdue := time.Now().Add(-interval).Unix()
	packs.each = func(p meta.Pack, count int) {
		for _, f := range p.Fragments {
			peer, condition := peers[f.Peer], c.inventory.Condition(f)
			switch failure, failed := c.scrubbed.Failures[f.Generation]; {
			case peer == nil:
			case failure.Denied && condition == pack.Unreachable && c.usable(*peer):
				peer.Unverified, peer.denied = cmp.Or(peer.Unverified, "a fragment could not be read: permission denied"), true
			case condition == pack.Unreachable:
			case condition == pack.Missing:
				peer.BadFragments += count
				lastMissing[f.Peer] = max(lastMissing[f.Peer], f.Commit)
			case condition != pack.Good:
				peer.BadFragments += count
			case failed:
				peer.Unverified = cmp.Or(peer.Unverified, "a fragment could not be read")
			case c.inventory.Small && max(LastKnownGood(f), TimeOrZero(peer.LastSampled.Unix())) < overdue:
				s.OverdueFragments++
			}
		}
	}
	if err := packs.addAll(ctx); err != nil {
		return err
	}
	if !c.inventory.Small {
		if err := c.addWhatCohortsHide(s, overdue, lastMissing); err != nil {
			return err
		}
	}
	// A peer that lacks a fragment may have been rolled back, which the log then records as a conflict.
	for id, seq := range lastMissing {
		_ = c.repo.Log().NoteMissing(ctx, c.repo.Peers().Peer(id), seq) // a peer that cannot be listed has that in its own status
	}
	if s.OverdueFragments > 0 {
		s.Findings = append(s.Findings, advice.Finding{Kind: advice.Overdue, Count: s.OverdueFragments, Interval: interval})
	}
	return nil
}

// addWhatCohortsHide asks the index for the ages and the commits of fragments, which the model of a cohort does not have.
func (c *checker) addWhatCohortsHide(s *Status, overdue int64, lastMissing map[meta.ID]uint64) error {
	for _, peer := range s.Peers {
		if !c.usable(peer) {
			continue
		}
		if TimeOrZero(peer.LastSampled.Unix()) < overdue {
			stale, err := c.repo.Index().CountStale(peer.ID, peer.Fragments, overdue, LatestCredible())
			if err != nil {
				return err
			}
			s.OverdueFragments += max(0, min(stale, peer.Fragments-peer.BadFragments))
		}
		if peer.BadFragments > 0 {
			seq, err := c.repo.Index().LastAbsent(peer.ID)
			if err != nil {
				return err
			}
			if seq > lastMissing[peer.ID] {
				lastMissing[peer.ID] = seq
			}
		}
	}
	return nil
}
