package journal

import (
	"context"
	"errors"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/pool"
)

// CheckpointAnew stores a checkpoint of the index as it is now, whatever that costs or saves. It gives up
// one that was interrupted, since that holds an older state. It commits: see [Journal.MayRepair].
func (j *Journal) CheckpointAnew(ctx context.Context) error {
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	wasLost := j.objectLost.Load()
	c, err := j.dump(ctx)
	if err == nil {
		err = j.storeCheckpoint(ctx, c)
	}
	j.spool().remove()
	if err == nil && wasLost {
		j.objectLost.Store(false)
	}
	return err
}

// HoldsPast lists the log of a peer, and reports whether it has a record or a part, finished or not, of any
// state before the checkpoint or beside the chain.
func (j *Journal) HoldsPast(ctx context.Context, peer *pool.Peer) (bool, error) {
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	before, beforeErr := j.chain() // a record that is newer than its head may be on its way
	log, listErr := listLog(ctx, peer)
	v, err := j.view()
	if err := errors.Join(beforeErr, listErr, err); err != nil {
		return false, err
	}
	for name := range log {
		name, _ = format.SplitTemporary(name)
		if _, id, isPart := parsePartName(name); isPart && id != v.checkpoint.ID {
			return true, nil
		}
		c, isRecord := parseRecordName(name)
		if isRecord && before.head().after(nameOf(c)) && (c.Seq <= v.checkpoint.Base.Seq || !v.chain.has(nameOf(c))) {
			return true, nil
		}
	}
	return false, nil
}
