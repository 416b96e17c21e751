package tree

import (
	"cmp"
	"time"

	"github.com/rcfs/rcfs/internal/repo"
)

// PendingBytes returns how much file content is not committed.
func (c *Committer) PendingBytes() (bytes int64) {
	c.state.mu.RLock()
	defer c.state.mu.RUnlock()
	for _, g := range c.state.groups() {
		for _, written := range g.spans {
			for _, s := range written {
				if s.pending != nil {
					bytes += s.end - s.start
				}
			}
		}
	}
	return bytes
}

// Stuck returns why changes that were taken cannot be committed, or nil.
func (c *Committer) Stuck() error {
	c.state.mu.RLock()
	defer c.state.mu.RUnlock()
	return cmp.Or(c.repo.Log().Stopped(), c.failure)
}

// ShortOfSpace reports whether the peers are full, or a commit waits for space.
func (c *Committer) ShortOfSpace() bool { return c.full() || repo.MayBeFull(c.Stuck()) }

// Idle returns how long ago a file was last read or changed.
func (c *Committer) Idle() time.Duration { return time.Since(time.Unix(0, c.lastUse.Load())) }

// ChangedSince reports whether the tree has been changed after some time.
func (c *Committer) ChangedSince(t time.Time) bool { return c.lastChange.Load() > t.UnixNano() }

func (c *Committer) noteUse() { c.lastUse.Store(time.Now().UnixNano()) }

func (c *Committer) noteChange() { c.lastChange.Store(time.Now().UnixNano()) }
