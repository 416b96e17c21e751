package journal

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

const (
	// What an object costs beyond its bytes: a block on the disk, and a request at recovery.
	objectCost = 4 << 10
	// No checkpoint is due before the records cost this much.
	minLogCost    = 128 * objectCost
	parallelParts = 4
)

func cost(objects []Object) (records, parts int64) {
	for _, o := range objects {
		if o.seq > 0 {
			records += o.size + objectCost
		} else if o.key == "" {
			parts += o.size + objectCost
		}
	}
	return records, parts
}

// CheckpointDue reports whether the records since the last checkpoint have come to cost more than that
// checkpoint. With this rule a recovery reads at most about twice the size of the index, and
// checkpoints at most double what is written.
func (j *Journal) CheckpointDue() bool {
	objects, _ := j.needed() // whoever uses the index next will meet the error
	records, parts := cost(objects)
	return records >= max(minLogCost, parts) || j.objectLost.Load()
}

// Checkpoint stores the state of the index on the peers if that is due or would save a tenth of
// what they hold of it, and they have room. It passes through a nameless file in the state
// directory, so that slow peers hold up no reader of the index. It may commit: see [Journal.MayRepair].
func (j *Journal) Checkpoint(ctx context.Context) error {
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	err := j.checkpoint(ctx)
	if errors.Is(err, meta.ErrDamaged) { // the index has been rebuilt, if it can be
		err = j.checkpoint(ctx)
	}
	return err
}

func (j *Journal) checkpoint(ctx context.Context) error {
	objects, err := j.needed()
	if err != nil || len(objects) < 3 && !j.objectLost.Load() {
		return err
	}
	spool, err := os.CreateTemp(j.history.dir, "checkpoint-")
	if err != nil {
		return err
	}
	defer func() { _ = spool.Close() }()
	if err := os.Remove(spool.Name()); err != nil {
		return err
	}
	due := j.CheckpointDue()
	c, err := j.dump(ctx, spool)
	if err != nil {
		return err
	}
	records, parts := cost(objects)
	_, size := cost(partsOf(c))
	lacksRoom := slices.ContainsFunc(j.pool.Writable(), func(peer *pool.Peer) bool { return peer.Room() < size })
	if saved := records + parts - size; !j.objectLost.Load() && (lacksRoom || !due && saved < max(size/10, 16*objectCost)) {
		return nil
	}
	if err := j.Claim(ctx, pool.NoReserve); err != nil {
		return err
	}
	j.db.NoteUploads(meta.Disposable{ID: c.ID})
	if err := j.upload(ctx, partsOf(c), spool); err != nil {
		return fmt.Errorf("store a checkpoint: %w", err)
	}
	err = j.Append(ctx, &meta.Changes{Checkpoint: c})
	if err == nil {
		j.objectLost.Store(false)
	}
	return err
}

func (j *Journal) dump(ctx context.Context, spool *os.File) (*meta.Checkpoint, error) {
	c := &meta.Checkpoint{ID: meta.NewID()}
	return c, j.db.Dump(ctx, func(base meta.Commit, part *meta.Changes) error {
		part.Time = time.Now().Unix()
		data, err := encode(j.keys, headerOf(partMagic, j.pool.Volume(), base.Mark()), part)
		if err != nil {
			return err
		}
		hash := sha256.Sum256(data)
		c.Base, c.Hash = base.Mark(), base.Hash[:]
		c.Parts = append(c.Parts, meta.Part{Size: int64(len(data)), SHA256: hash[:]})
		_, err = spool.Write(data)
		return err
	})
}

// upload puts all parts on a majority of the peers. After a failure, [Journal.Garbage] finds those
// that were stored.
func (j *Journal) upload(ctx context.Context, parts []Object, spool *os.File) error {
	voters := quorum{j.pool.Roster()}
	return voters.poll(j.pool, func(peer *pool.Peer) error {
		if j.skipsForeignPeer(peer, voters) {
			return errForeignPeer
		}
		group, ctx := errgroup.WithContext(ctx)
		group.SetLimit(parallelParts)
		var end int64
		for _, part := range parts {
			start := end
			end += part.size
			group.Go(func() error {
				data := make([]byte, part.size)
				if _, err := spool.ReadAt(data, start); err != nil {
					return err
				}
				if sha256.Sum256(data) != part.hash {
					return fmt.Errorf("%s changed on the local disk", spool.Name())
				}
				return peer.Put(ctx, part.path(), data, pool.NoReserve)
			})
		}
		err := group.Wait()
		if err != nil {
			j.pool.Alert()
		}
		return err
	})
}
