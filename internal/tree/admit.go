package tree

import (
	"errors"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
)

const (
	retryPause = 500 * time.Millisecond
	// The record of a failed commit stays on the peers that took it. So that those do not pile up, writers
	// try the commit again at most this often.
	recordRetryPause = 2 * time.Second
)

// A change is admitted only if it can be expected to commit, so that writers learn of trouble
// and memory stays bounded. None of this holds the tree's lock: reads go on meanwhile.

// effect is what a change does to the space on the peers.
type effect int

const (
	alters effect = iota // takes no room beyond its record
	grows                // refused while the peers are full, since their reserve is for freeing space
	frees                // taken even while a commit is stuck for lack of space
)

// admit waits until the tree can take a change.
func (c *Committer) admit(e effect) error {
	if c.repo.ReadOnly() {
		return syscall.EROFS
	}
	c.noteUse()
	reserve := pool.NoReserve
	if e == frees {
		reserve = pool.ReserveForRemoval
	}
	return c.retry(&c.treeOutage, func() error {
		// A removal is taken even if the claim does not fit. The commit that frees its pack may delete more of
		// the ballast, which is files that hold space on each peer for this case, and claims again.
		if err := c.repo.Claim(c.repo.Context(), reserve); err != nil && (e != frees || !repo.MayBeFull(err)) {
			return err
		}
		c.state.mu.RLock()
		failure, failedAt, groupFull := c.failure, c.failedAt, c.state.open.changes >= 2*groupChanges
		piledUp := failure != nil && c.state.closed != nil && c.state.closed.changes+c.state.open.changes >= c.maxStuck
		c.state.mu.RUnlock()
		switch {
		case e == grows && c.full():
			return c.makeRoom(1)
		case failure == nil && !groupFull, e == frees && repo.MayBeFull(failure) && !groupFull && !piledUp:
			return nil
		case (piledUp || errors.Is(failure, repo.ErrNoQuorum)) && time.Since(failedAt) < recordRetryPause:
			return failure
		}
		return c.Flush()
	})
}

// full reports whether the peers seem to have no room for more files.
func (c *Committer) full() bool { return repo.IsFull(c.writer.Accepts(1)) }

// admitData waits until the peers can take more file content.
func (c *Committer) admitData(bytes int64) error {
	if err := c.admit(alters); err != nil {
		return err
	}
	return c.retry(&c.dataOutage, func() error {
		if c.writer.Wait() {
			if err := c.writer.Accepts(c.writer.UnfinishedBytes() + bytes); !repo.IsFull(err) {
				return err
			}
		}
		return c.makeRoom(bytes)
	})
}

// makeRoom commits the pending content, and then returns an error unless so many more bytes fit. Content that
// is being uploaded counts both as pending and as used on the peers, so they may only seem to be full.
func (c *Committer) makeRoom(bytes int64) error {
	if c.PendingBytes() > 0 || c.writer.UnstoredBytes() > 0 {
		if err := c.Flush(); err != nil {
			return err
		}
	}
	return c.writer.Accepts(bytes)
}

// StopChanges refuses all further changes, so that the next commit holds every one that was taken.
func (c *Committer) StopChanges() {
	c.state.mu.Lock()
	defer c.state.mu.Unlock()
	c.state.stopped = true
}
