package peers

import (
	"context"
	"os"
	"sync"
	"time"

	"github.com/pkg/sftp"
)

const (
	maxKeptHandles = 128
	// A handle is given up this long after its opening, however busy it is. Until then it keeps its disk from
	// being unmounted, and the space of a file that someone else has deleted.
	handleLifetime = 2 * time.Second
)

type keepOpenKey struct{}

// KeepOpen returns a context in which an SSH store keeps an object open for two seconds, which saves later
// reads in such a context one of their two round trips. They may thus get the content of an object that another
// client has just deleted or replaced. Reads in other contexts always open the object anew.
func KeepOpen(ctx context.Context) context.Context {
	return context.WithValue(ctx, keepOpenKey{}, true)
}

// keptHandles are the open files that the reads of one connection share.
type keptHandles struct {
	mu     sync.Mutex
	byPath map[string]*keptHandle
}

type keptHandle struct {
	open   func() (*sftp.File, error)
	expiry *time.Timer
	users  int // the reads under way, and one more while it is in byPath
}

// openForReading returns a handle, and the function to call with the result of the read.
func (c *conn) openForReading(ctx context.Context, p string) (_ *sftp.File, done func(error), err error) {
	var h *keptHandle
	if ctx.Value(keepOpenKey{}) != nil {
		h = c.takeHandle(p)
	}
	if h == nil {
		f, err := c.open(p, os.O_RDONLY)
		return f, func(error) { c.release(f) }, err
	}
	done = func(err error) {
		c.kept.mu.Lock()
		defer c.kept.mu.Unlock()
		if err != nil {
			c.stopKeeping(p, h)
		}
		c.leaveHandle(h)
	}
	f, err := h.open()
	if err != nil {
		done(err)
	}
	return f, done, err
}

// takeHandle returns nil if too many are kept.
func (c *conn) takeHandle(p string) *keptHandle {
	c.kept.mu.Lock()
	defer c.kept.mu.Unlock()
	h := c.kept.byPath[p]
	if h == nil {
		if len(c.kept.byPath) == maxKeptHandles {
			return nil
		}
		h = &keptHandle{users: 1, open: sync.OnceValues(func() (*sftp.File, error) { return c.open(p, os.O_RDONLY) })}
		h.expiry = time.AfterFunc(handleLifetime, func() {
			c.kept.mu.Lock()
			defer c.kept.mu.Unlock()
			c.stopKeeping(p, h)
		})
		c.kept.byPath[p] = h
	}
	h.users++
	return h
}

// dropHandle is for a path that has been deleted or replaced.
func (c *conn) dropHandle(p string) {
	c.kept.mu.Lock()
	defer c.kept.mu.Unlock()
	if h := c.kept.byPath[p]; h != nil {
		c.stopKeeping(p, h)
	}
}

// stopKeeping is called with c.kept.mu held.
func (c *conn) stopKeeping(p string, h *keptHandle) {
	if c.kept.byPath[p] == h {
		delete(c.kept.byPath, p)
		h.expiry.Stop()
		c.leaveHandle(h)
	}
}

// leaveHandle closes a handle after its last user. It is called with c.kept.mu held.
func (c *conn) leaveHandle(h *keptHandle) {
	h.users--
	if h.users > 0 {
		return
	}
	if f, err := h.open(); err == nil { // its first user has waited for that
		c.release(f)
	}
}
