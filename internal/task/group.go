// Package task has the few patterns of concurrency that the other packages share. [Each] and [Limited]
// run a function on many items and wait for it. A [Group] owns goroutines that outlive their caller.
// [WithGrace] gives cleanup a moment after an interruption, and [Waiting] tells the user of a long wait.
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

	// A WaitGroup would not do: Go may be called from outside just when Close begins to wait.
	mu      sync.Mutex
	running int
	idle    sync.Cond // signalled when running becomes 0
}

// NewGroup returns an empty group.
func NewGroup() *Group {
	ctx, stop := context.WithCancel(context.Background())
	g := &Group{ctx: ctx, stop: stop}
	g.idle.L = &g.mu
	return g
}

// Context returns a context that ends at [Group.Close].
func (g *Group) Context() context.Context { return g.ctx }

// Go runs work in a new goroutine, with a context that ends when ctx does or the group is closed.
// After Close, work still runs, since a caller may wait for its result, but its context has ended.
func (g *Group) Go(ctx context.Context, work func(context.Context)) {
	g.addRunning(1)
	if g.ctx.Err() != nil {
		ctx = g.ctx
	}
	go func() {
		defer g.addRunning(-1)
		if ctx != g.ctx {
			var cancel context.CancelFunc
			ctx, cancel = context.WithCancel(ctx)
			defer cancel()
			defer context.AfterFunc(g.ctx, cancel)()
		}
		work(ctx)
	}()
}

func (g *Group) addRunning(n int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.running += n
	if g.running == 0 {
		g.idle.Broadcast()
	}
}

// Close ends the contexts of all goroutines, and waits for them to return. That includes those which
// start while it waits.
func (g *Group) Close() {
	g.stop()
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.running > 0 {
		g.idle.Wait()
	}
}
