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
	// A record that fails stays on the peers that took it, so writers have it tried no more often.
	recordPause = 2 * time.Second
)

// A change is admitted only if it can be expected to commit, so that writers learn of trouble
// and memory stays bounded. None of this holds the tree's lock: reads go on meanwhile.

// effect is what a change does to the space on the peers.
type effect int

const (
	alters effect = iota
	grows         // refused while the peers are full, so that it leaves their reserve alone
	frees         // taken even while a commit is stuck for lack of space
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
		// The commit that frees a pack has ballast of its own for the claim.
		if err := c.repo.Claim(c.repo.Context(), reserve); err != nil && (e != frees || !repo.IsFull(err)) {
			return err
		}
		c.state.mu.RLock()
		failure, failedAt, crowded := c.failure, c.failedAt, c.state.open.changes >= 2*groupChanges
		c.state.mu.RUnlock()
		switch {
		case e == grows && c.full():
			return c.makeRoom(1)
		case failure == nil && !crowded, e == frees && repo.IsFull(failure) && !crowded:
			return nil
		case errors.Is(failure, repo.ErrNoQuorum) && time.Since(failedAt) < recordPause:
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
			if err := c.writer.Accepts(c.writer.Growing() + bytes); !repo.IsFull(err) {
				return err
			}
		}
		return c.makeRoom(bytes)
	})
}

// makeRoom commits the bytes that are on their way, since until then they count twice: as pending
// and as used.
func (c *Committer) makeRoom(bytes int64) error {
	if c.PendingBytes() > 0 || c.writer.Unstored() > 0 {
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
