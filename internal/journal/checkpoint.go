package journal

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

const (
	// What an object costs beyond its bytes: a block on the disk, and a request at recovery.
	objectCost = 4 << 10
	// No checkpoint is due before the records cost this much.
	minLogCost = 128 * objectCost
	// Most commits list the log. So n records have cost about n² times this many bytes in listings.
	listingCost = 64
	// Up to this size a checkpoint is made just to see whether it is worth storing. A larger one is estimated.
	smallCheckpoint = 1 << 20
	parallelParts   = 4
)

// logCost is what the checkpoint and the records since take on a peer.
type logCost struct {
	records, parts int64 // each with its objectCost
	count          int64 // of the records
}

func costOf(objects []Object) (c logCost) {
	for _, o := range objects {
		if o.seq > 0 {
			c.records, c.count = c.records+o.size+objectCost, c.count+1
		} else {
			c.parts += o.size + objectCost
		}
	}
	return c
}

func (c logCost) due() bool {
	return c.records >= minLogCost && max(c.records, c.count*c.count*listingCost) >= c.parts
}

// worthReplacingWith reports whether a checkpoint of some cost is due, or would save a tenth.
func (c logCost) worthReplacingWith(size int64) bool {
	return c.due() || c.records+c.parts-size >= max(size/10, 16*objectCost)
}

// CheckpointDue reports whether the records since the last checkpoint have come to cost more than that
// checkpoint, to store or to list. With this rule a recovery reads at most about twice the size of the index,
// and the log of a volume a hundred times as large gets only ten times as long. One that was begun is due too.
func (j *Journal) CheckpointDue() bool {
	v, _ := j.view() // whoever uses the index next will meet the error
	return costOf(v.objects).due() || j.objectLost.Load() || j.spool().exists()
}

// Checkpoint stores the state of the index on the peers if that is due or would save a tenth of
// what they hold of it, and they have room. It first finishes one that was interrupted. Commits go on
// meanwhile. It may commit: see [Journal.MayRepair].
func (j *Journal) Checkpoint(ctx context.Context) error {
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	if c := j.unfinishedCheckpoint(); c != nil {
		if err := j.storeCheckpoint(ctx, c); err != nil && !errors.Is(err, errSpoolChanged) {
			return err
		}
	}
	err := j.checkpoint(ctx)
	if errors.Is(err, meta.ErrDamaged) { // the index has been rebuilt, if it can be
		err = j.checkpoint(ctx)
	}
	return err
}

// unfinishedCheckpoint returns the one in the spool if it can still take effect, and else empties the spool. It is
// called with j.checkpointing held.
func (j *Journal) unfinishedCheckpoint() *meta.Checkpoint {
	v, err := j.view()
	c := j.spool().load()
	// If an object is lost, it may be a record after this one's base.
	if err == nil && c != nil && c.Base.Seq > v.checkpoint.Base.Seq && !j.objectLost.Load() &&
		v.chain.has(commitName{Epoch: c.Base.Epoch, Seq: c.Base.Seq, Hash: [32]byte(c.Hash)}) {
		return c
	}
	j.spool().remove()
	return nil
}

func (j *Journal) checkpoint(ctx context.Context) error {
	v, err := j.view()
	obsolete, obsoleteErr := j.db.ObsoleteBytes()
	forced := j.objectLost.Load()
	if err := errors.Join(err, obsoleteErr); err != nil || len(v.objects) < 3 && !forced {
		return err
	}
	now := costOf(v.objects)
	isWanted := func(size int64) bool { return forced || j.hasRoomFor(size) && now.worthReplacingWith(size) }
	estimate := max(0, now.records+now.parts-now.count*objectCost-obsolete)
	if estimate > smallCheckpoint && !isWanted(estimate) {
		return nil
	}
	c, err := j.dump(ctx)
	if err != nil {
		j.spool().remove()
		return err
	}
	// One that the estimate has asked for is stored even if it saves less, or it would be made again each time.
	if size := costOf(partsOf(c)).parts; !isWanted(size) && (estimate <= smallCheckpoint || !j.hasRoomFor(size)) {
		j.spool().remove()
		return nil
	}
	j.spool().save(c)
	err = j.storeCheckpoint(ctx, c)
	if err == nil && forced {
		j.objectLost.Store(false)
	}
	return err
}

func (j *Journal) hasRoomFor(size int64) bool {
	return !slices.ContainsFunc(j.pool.Writable(), func(peer *pool.Peer) bool { return peer.Room() < size })
}

// dump fills the spool.
func (j *Journal) dump(ctx context.Context) (*meta.Checkpoint, error) {
	file, err := j.spool().create()
	if err != nil {
		return nil, err
	}
	c := &meta.Checkpoint{ID: meta.NewID()}
	err = j.db.Dump(ctx, func(base meta.Commit, part *meta.Changes) error {
		part.Time = time.Now().Unix()
		data, err := encode(j.keys, headerOf(partMagic, j.pool.Volume(), base.Mark()), part)
		if err != nil {
			return err
		}
		hash := sha256.Sum256(data)
		c.Base, c.Hash = base.Mark(), base.Hash[:]
		c.Parts = append(c.Parts, meta.Part{Size: int64(len(data)), SHA256: hash[:]})
		_, err = file.Write(data)
		return err
	})
	return c, errors.Join(err, file.Close())
}

// storeCheckpoint uploads the checkpoint in the spool, and commits it. After an interruption the spool stays, and so
// do the parts that the peers have taken. Otherwise [Journal.Garbage] finds those.
func (j *Journal) storeCheckpoint(ctx context.Context, c *meta.Checkpoint) error {
	err := j.Claim(ctx, pool.NoReserve)
	if err == nil {
		j.db.NoteUploads(meta.Disposable{ID: c.ID})
		err = j.upload(ctx, partsOf(c))
	}
	if err == nil {
		err = j.Append(ctx, &meta.Changes{Checkpoint: c})
	}
	if err == nil || pool.MayBeFull(err) || errors.Is(err, errSpoolChanged) {
		j.spool().remove()
	}
	if err != nil {
		return fmt.Errorf("store a checkpoint: %w", err)
	}
	return nil
}

// upload puts the parts that they lack on a majority of the peers.
func (j *Journal) upload(ctx context.Context, parts []Object) error {
	voters := quorum{j.pool.Roster()}
	var spoolChanged atomic.Bool
	err := voters.poll(j.pool, func(peer *pool.Peer) error {
		log, _, err := j.inspect(ctx, peer)
		if err != nil {
			return err
		}
		if j.skipsForeignPeer(peer, voters) {
			return errForeignPeer
		}
		group, ctx := errgroup.WithContext(ctx)
		group.SetLimit(parallelParts)
		var end int64
		for _, part := range parts {
			start := end
			end += part.size
			if log.holds(part) {
				continue
			}
			group.Go(func() error {
				if ctx.Err() != nil {
					return ctx.Err()
				}
				data, err := j.spool().read(part, start)
				if err != nil {
					spoolChanged.Store(true)
					return err
				}
				return peer.Put(ctx, part.path(), data, pool.NoReserve)
			})
		}
		err = group.Wait()
		if err != nil {
			j.pool.Alert()
		}
		return err
	})
	if spoolChanged.Load() {
		return errSpoolChanged
	}
	return err
}
