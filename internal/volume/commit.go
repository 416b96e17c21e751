package volume

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/meta"
)

const (
	// A group is closed at this age, which leaves time to commit it within 5 seconds.
	groupAge = 3 * time.Second
	// A group is closed early at this many changes, and at twice as many writers wait.
	groupChanges = 50_000
	// The pause before a failed commit is tried again by itself grows up to this.
	maxRetryPause = 30 * time.Second
)

// stuckAdvice is the ways out of a commit that lacks space. See [Volume.CommitRemovals].
const stuckAdvice = "the changes stay pending, and removing older files frees nothing until they are committed; " +
	"remove the files just written or move them off the volume, delete snapshots and run rcfs gc, " +
	"free space on the disk, or add a peer; rcfs unmount --force drops the changes"

// Sync returns once all changes so far are durable on the peers. Without enough peers it waits
// for them up to the write timeout. After an error the changes are still pending.
func (v *Volume) Sync(ctx context.Context) error {
	if v.options.ReadOnly {
		return nil
	}
	done := make(chan error, 1)
	go func() { done <- v.persist(&v.treeOutage, v.Flush) }()
	select {
	case err := <-done:
		if err == nil && v.Journal.Quorum() == nil {
			err = v.Journal.Settle(ctx)
		}
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Flush makes one attempt to commit all changes so far.
func (v *Volume) Flush() error {
	if !v.committing.TryLock() {
		v.writer.Hurry()
		v.committing.Lock()
	}
	defer v.committing.Unlock()
	g := v.closeGroup()
	if g == nil || g.stored {
		return nil
	}
	var changes meta.Changes
	err := v.writer.Flush(g.chunks(), &changes)
	if err = cmp.Or(v.Journal.Stopped(), err); err == nil {
		if err = v.Journal.Append(v.life, g.record(&changes)); err == nil {
			v.writer.Committed()
		}
		if g.stored = errors.Is(err, journal.ErrNotIndexed); g.stored {
			slog.Error("cannot write any more", "err", err)
			return nil // the group stays, for lookups
		}
	}
	if IsFull(err) {
		err = fmt.Errorf("%w; %s", err, stuckAdvice)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if err != nil && v.failure == nil {
		slog.Error("cannot commit; the changes stay in memory", "err", err)
	}
	if v.failure, v.failedAt = err, time.Now(); err == nil {
		v.cache.forget(g)
		v.closed, v.indexed = nil, g.lastIno
	}
	return err
}

// closeGroup returns what there is to commit, or nil.
func (v *Volume) closeGroup() *group {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.open.changes == 0 {
		return v.closed
	}
	v.dropLeftovers()
	v.sealAll()
	v.writer.Cut()
	if v.closed == nil {
		v.closed = v.open
	} else {
		v.closed.absorb(v.open)
	}
	v.closed.lastIno, v.open = v.lastIno, newGroup()
	return v.closed
}

func (v *Volume) commitLoop() {
	tick := time.NewTicker(100 * time.Millisecond)
	defer tick.Stop()
	var pause time.Duration
	var retryAt time.Time
	for {
		select {
		case <-v.life.Done():
			return
		case <-tick.C:
		}
		v.mu.RLock()
		due := v.open.changes >= groupChanges || v.open.changes > 0 && time.Since(v.open.began) >= groupAge
		failed := v.failure != nil
		v.mu.RUnlock()
		if !due && (!failed || time.Now().Before(retryAt)) {
			continue
		}
		if failed {
			v.Pool.Revive()
		}
		if v.Flush() == nil {
			pause = 0
		} else {
			pause = min(max(2*pause, retryPause), maxRetryPause)
			retryAt = time.Now().Add(pause)
		}
	}
}

// pendingBytes returns how much file content is not committed.
func (v *Volume) pendingBytes() (bytes int64) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, g := range v.groups() {
		for _, painted := range g.spans {
			for _, s := range painted {
				if s.pending != nil {
					bytes += s.end - s.start
				}
			}
		}
	}
	return bytes
}
