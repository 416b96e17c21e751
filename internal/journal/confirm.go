package journal

import (
	"context"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Confirm succeeds if no record but those in the index can ever take effect, so that what the
// index does not need may be deleted. It may commit: see [Journal.MayRepair].
func (j *Journal) Confirm(ctx context.Context) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	voters := quorum{j.pool.Roster()}
	if c := j.heldClaim.Load(); c != nil && c.epoch == j.head.Epoch {
		if voters.poll(j.pool, func(peer *pool.Peer) error { return c.check(ctx, peer) }) == nil {
			return nil
		}
		j.heldClaim.Store(nil)
	}
	return j.append(ctx, &meta.Changes{}, voters, pool.ReserveForFreeing)
}

// EnsureHeadStored makes sure that the head can be recovered from the peers. That takes work only if it was read
// from them and its writer did not get that far, or if they have lost the checkpoint that it rests on.
// It never takes the volume over, and so gives up no commit.
func (j *Journal) EnsureHeadStored(ctx context.Context) error {
	if j.writing.Load() && j.objectLost.Load() {
		return j.Checkpoint(ctx)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.headOnMajority {
		return nil
	}
	voters := quorum{j.pool.Roster()}
	holdsHead := func(copyLog bool) func(*pool.Peer) error {
		return func(peer *pool.Peer) error {
			log, _, err := j.inspect(ctx, peer)
			switch {
			case err != nil || log.holds(recordOf(j.head)):
				return err
			case !copyLog || j.skipsForeignPeer(peer, voters):
				return errNoClaim
			}
			_, err = j.copyLog(ctx, peer, log.holds, pool.NoReserve)
			return err
		}
	}
	err := voters.poll(j.pool, holdsHead(false))
	if j.MayRepair() != nil {
		return nil // this process has changed nothing, and it is not for it to choose a side
	}
	if err != nil {
		err = voters.poll(j.pool, holdsHead(true))
	}
	j.headOnMajority = err == nil
	return err
}
