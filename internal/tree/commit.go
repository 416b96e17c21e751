package tree

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/repo"
)

const (
	// A group is closed at this age, which leaves time to commit it within 5 seconds.
	groupAge = 3 * time.Second
	// A group is closed early at this many changes. At twice as many, writers wait for the commit.
	groupChanges = 50_000
	// Removals pile up on a commit that is stuck for lack of space until it has this many changes. That bounds
	// its memory, and keeps it well within what a record can hold.
	maxStuckChanges = 600_000
	// The pause before a failed commit is tried again by itself grows up to this.
	maxRetryPause = 30 * time.Second
)

// Committer decides when the tree takes a change, and commits the changes: a few seconds after they
// were made, or when asked. It is safe for concurrent use.
type Committer struct {
	repo     *repo.Repo
	writer   *repo.Writer
	state    *state
	mirror   *Mirror
	timeout  time.Duration // how long a writer waits for enough peers
	maxStuck int           // see maxStuckChanges

	committing sync.Mutex // orders the commits of groups, of undo states, and of new snapshots
	failure    error      // the error of the last commit; guarded by state.mu
	failedAt   time.Time  // when that ended; guarded by state.mu

	reclaimer reclaimer

	treeOutage, dataOutage outage       // of commits, and of the uploads of content
	lastUse, lastChange    atomic.Int64 // Unix nanoseconds
}

// Sync returns once all changes so far are durable on the peers. Without enough peers it waits
// for them up to the write timeout. After an error the changes are still pending.
func (c *Committer) Sync(ctx context.Context) error {
	if c.repo.ReadOnly() {
		return nil
	}
	done := make(chan error, 1)
	flush := c.FlushWithRefusers
	c.repo.Go(func(context.Context) {
		done <- c.retry(&c.treeOutage, func() error {
			defer func() { flush = c.Flush }()
			return flush()
		})
	})
	select {
	case err := <-done:
		if err != nil {
			return err
		}
		return c.repo.EnsureHeadStored(ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// FlushWithRefusers is [Committer.Flush] for a user, who may just have mended a peer that is being left alone
// for its refusals. If the commit fails, it makes a second attempt with such peers.
func (c *Committer) FlushWithRefusers() error {
	err := c.Flush()
	if err != nil && c.repo.Peers().RetryRefused() {
		return c.Flush()
	}
	return err
}

// Flush makes one attempt to commit all changes so far.
func (c *Committer) Flush() error {
	if !c.committing.TryLock() {
		c.writer.StartUpload()
		c.committing.Lock()
	}
	defer c.committing.Unlock()
	g := c.closeGroup()
	if g == nil || g.stored {
		return nil
	}
	err := c.commit(g)
	switch {
	case errors.Is(err, repo.ErrNotIndexed):
		slog.Error("cannot write any more", "err", err)
		g.stored = true
		return nil // the changes are durable; the group stays, since the index lacks them
	case repo.IsFull(err):
		err = advice.Add(err, advice.FreeSpaceForCommit)
	}
	c.finish(g, err)
	return err
}

// commit stores a closed group. The undo states in it are given up if space is short, since they may be all that
// needs the content which does not fit.
func (c *Committer) commit(g *group) error {
	if g.earlier != nil && !c.ShortOfSpace() {
		if err := c.nameUndo(g); err != nil {
			return err
		}
		if err := c.store(g); !repo.MayBeFull(err) {
			return err
		}
	}
	c.state.mu.Lock()
	c.state.joinParts(g)
	c.state.mu.Unlock()
	return c.store(g)
}

func (c *Committer) store(g *group) error {
	_, err := c.dropUndo(isExpired, func(expired []uint64) error {
		g.expired = expired
		return c.writer.Commit(g)
	})
	return err
}

// closeGroup returns what there is to commit, or nil.
func (c *Committer) closeGroup() (g *group) {
	c.writer.Cut(func() (changed bool) {
		c.state.mu.Lock()
		defer c.state.mu.Unlock()
		changed = c.state.open.changes > 0
		if changed {
			c.state.closeOpenGroup()
		}
		g = c.state.closed
		return changed
	})
	return g
}

// finish records how the commit of a group has ended.
func (c *Committer) finish(g *group, err error) {
	// Logging may block, so it comes before the tree is locked. Only a holder of c.committing sets c.failure.
	if err != nil && c.failure == nil {
		slog.Error("cannot commit; the changes stay in memory", "err", err)
	}
	c.state.mu.Lock()
	defer c.state.mu.Unlock()
	c.failure, c.failedAt = err, time.Now()
	if err == nil {
		for _, part := range g.parts(nil) {
			c.state.cache.forget(part)
			c.writer.Unpin(part.pinned)
		}
		c.state.undo.noteCommitted(g)
		c.state.closed, c.state.lastIndexedIno = nil, g.lastIno
	}
}

// run commits each group when it is due, and tries a failed one again, until ctx ends.
func (c *Committer) run(ctx context.Context) {
	tick := time.NewTicker(100 * time.Millisecond)
	defer tick.Stop()
	pauses := backoff.ExponentialBackOff{InitialInterval: retryPause, Multiplier: 2, MaxInterval: maxRetryPause}
	var retryAt time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		c.state.mu.RLock()
		due := c.state.open.changes >= groupChanges || c.state.open.changes > 0 && time.Since(c.state.open.began) >= groupAge
		failed := c.failure != nil
		c.state.mu.RUnlock()
		if !due && (!failed || time.Now().Before(retryAt)) {
			continue
		}
		if failed {
			c.repo.Peers().ProbeBriefly()
		}
		if c.Flush() == nil {
			pauses.Reset()
		} else {
			retryAt = time.Now().Add(pauses.NextBackOff())
		}
	}
}
