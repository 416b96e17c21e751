package journal

import (
	"cmp"
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// MayRepair returns an error if a commit would give up others that this client knows of.
//
// A commit overrules all that it does not descend from, seen or not. Only a change that the user makes
// may do that. Whoever makes any other commit, as a repair or gc does, first asks MayRepair or
// [Journal.MayActAlone].
func (j *Journal) MayRepair() error {
	switch c := j.Conflict(); {
	case c.Overruled:
		return errOverruled
	case j.writing.Load():
		return nil
	case c.Behind || c.CommitsLost || c.Skipped:
		return errUndecided
	case c.Later:
		return c.Err()
	}
	return nil
}

// MayActAlone is [Journal.MayRepair] for background work, which the user has not asked for. Such work
// must not give up unseen commits either. Having seen a majority does not rule those out, since that
// majority may have been rolled back together with this machine. So it also fails if more than
// mostUnseen peers have been out of reach ever since the journal was opened.
func (j *Journal) MayActAlone(ctx context.Context, mostUnseen int) error {
	if j.writing.Load() {
		return j.MayRepair()
	}
	unseen := func() []*pool.Peer {
		return slices.DeleteFunc(j.pool.Staying(), func(peer *pool.Peer) (seen bool) {
			j.history.view(func(*notes) { _, seen = j.later[peer.ID] })
			return seen || peer.Status().State == pool.Wiped
		})
	}
	j.inspectAll(ctx, unseen())
	if len(unseen()) > mostUnseen {
		return errUnseen
	}
	return j.MayRepair()
}

// ForgetRollbacks is called when the volume is whole although some peers were rolled back. It does
// nothing if acknowledged commits were lost from the peers, which the user must learn.
func (j *Journal) ForgetRollbacks(ctx context.Context) {
	c := j.Conflict()
	if c.CommitsLost {
		return
	}
	for _, side := range c.RolledBack {
		for _, peer := range side.Peers {
			if logStatus, err := j.LogStatus(ctx, peer); err == nil && logStatus.Behind == 0 {
				_ = j.forgetRollback(ctx, peer) // the next scrub tries again
			}
		}
	}
}

// DropForeign gives up the other sides of the conflict that this client has seen, by a commit that
// overrules them. The objects that only those sides need stay on the peers, until gc deletes them as
// [Unknown].
func (j *Journal) DropForeign(ctx context.Context) error {
	c := j.Review(ctx)
	if c.Err() == nil || c.Later {
		return Conflict{Later: c.Later}.Err()
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.history.update(func(n *notes) {
		for _, peer := range n.Peers {
			for _, r := range peer.Foreign {
				n.Dropped[r.Last.Epoch], j.lastEpoch = max(n.Dropped[r.Last.Epoch], r.Last.Seq), max(j.lastEpoch, r.Last.Epoch)
			}
		}
	})
	j.dropping.Store(true)
	j.heldClaim.Store(nil) // claiming anew brings the peers up to date
	err := j.append(ctx, &meta.Changes{}, quorum{j.pool.Roster()}, pool.ReserveForFreeing)
	j.dropping.Store(false)
	if err != nil {
		return err
	}
	j.history.update(func(n *notes) {
		for id, peer := range n.Peers {
			peer.Foreign = slices.DeleteFunc(slices.Clone(peer.Foreign), func(r foreignRun) bool { return n.isDropped(r.Last) })
			n.Peers[id] = peer
		}
	})
	for _, side := range c.RolledBack {
		for _, peer := range side.Peers {
			err = cmp.Or(err, j.forgetRollback(ctx, peer))
		}
	}
	return err
}
