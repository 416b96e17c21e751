package peers

import (
	"context"
	"io/fs"
	"sync"
)

// A link is a connection that is carried by a session.
type link interface {
	broken() bool
	wait()
}

// onDemand makes a connection when one is first needed, and again after it breaks. Calls that come
// during a login share its outcome, and one that gives up does not end it for the others.
type onDemand[L link] struct {
	dial func(context.Context) (L, error) // the connection lasts no longer than the context

	mu      sync.Mutex
	current *attempt[L]
	closed  bool
	running sync.WaitGroup
}

type attempt[L link] struct {
	cancel context.CancelCauseFunc
	done   chan struct{} // closed once link and err are set
	link   L
	err    error
}

func (a *attempt[L]) failed() bool {
	select {
	case <-a.done:
		return a.err != nil || a.link.broken()
	default:
		return false
	}
}

func (o *onDemand[L]) get(ctx context.Context) (none L, err error) {
	if err := ctx.Err(); err != nil {
		return none, err
	}
	a, err := o.attempt()
	if err != nil {
		return none, err
	}
	select {
	case <-a.done:
		return a.link, a.err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

func (o *onDemand[L]) attempt() (*attempt[L], error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return nil, fs.ErrClosed
	}
	if o.current != nil && !o.current.failed() {
		return o.current, nil
	}
	ctx, cancel := context.WithCancelCause(context.Background())
	a := &attempt[L]{cancel: cancel, done: make(chan struct{})}
	o.current = a
	o.running.Go(func() {
		defer cancel(nil)
		a.link, a.err = o.dial(ctx)
		close(a.done)
		if a.err == nil {
			a.link.wait()
		}
	})
	return a, nil
}

// disconnect ends the present connection or login, if there is one.
func (o *onDemand[L]) disconnect() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.current != nil {
		o.current.cancel(fs.ErrClosed)
		o.current = nil
	}
}

// close disconnects for good, and waits until every process is reaped.
func (o *onDemand[L]) close() {
	o.mu.Lock()
	o.closed = true
	o.mu.Unlock()
	o.disconnect()
	o.running.Wait()
}
