// Package task has the few patterns of concurrency that the other packages share. [Each] and [Limited]
// run a function on many items and wait for it. A [Group] owns goroutines that outlive their caller.
// [Linger] gives cleanup a moment after an interruption, and [Waiting] tells the user of a long wait.
package task

import (
	"context"
	"sync"
)

// Group owns background goroutines, so that its owner can end them all and wait for them.
// It is safe for concurrent use.
type Group struct {
	ctx  context.Context
	stop context.CancelFunc

	mu      sync.Mutex // keeps Go from adding to running while Close waits
	running sync.WaitGroup
}

// NewGroup returns an empty group.
func NewGroup() *Group {
	ctx, stop := context.WithCancel(context.Background())
	return &Group{ctx: ctx, stop: stop}
}

// Context returns a context that ends at [Group.Close].
func (g *Group) Context() context.Context { return g.ctx }

// Go runs work in a new goroutine, with a context that ends when ctx does or the group is closed.
// After Close, work still runs, since a caller may wait for its result, but its context has ended.
func (g *Group) Go(ctx context.Context, work func(context.Context)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() != nil {
		go work(g.ctx)
		return
	}
	g.running.Go(func() {
		if ctx != g.ctx {
			var cancel context.CancelFunc
			ctx, cancel = context.WithCancel(ctx)
			defer cancel()
			defer context.AfterFunc(g.ctx, cancel)()
		}
		work(ctx)
	})
}

// Close ends the contexts of all goroutines, and waits for them to return.
func (g *Group) Close() {
	g.mu.Lock()
	g.stop()
	g.mu.Unlock()
	g.running.Wait()
}
