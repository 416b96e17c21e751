package task

import (
	"context"
	"sync"
)

// Turns lets jobs run one at a time. A job in the background gives way to any other.
// It is safe for concurrent use.
type Turns struct {
	turn chan struct{} // held by the job that runs

	mu        sync.Mutex
	wanted    int                // jobs that want or have the turn, other than the background's
	interrupt context.CancelFunc // ends the job in the background
}

// NewTurns returns turns that nobody has taken.
func NewTurns() *Turns { return &Turns{turn: make(chan struct{}, 1), interrupt: func() {}} }

// Take interrupts any job in the background, and waits for the turn. The caller has it until it calls end.
func (t *Turns) Take(ctx context.Context) (end func(), err error) {
	t.mu.Lock()
	t.wanted++
	t.interrupt()
	t.mu.Unlock()
	select {
	case t.turn <- struct{}{}:
		return func() { <-t.turn; t.unwant() }, nil
	case <-ctx.Done():
		t.unwant()
		return nil, ctx.Err()
	}
}

func (t *Turns) unwant() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.wanted--
}

// TakeIfIdle takes the turn for a job in the background, unless another job has or wants it. The
// context that it returns ends as soon as one does.
func (t *Turns) TakeIfIdle(ctx context.Context) (_ context.Context, end func(), ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.wanted > 0 {
		return nil, nil, false
	}
	select {
	case t.turn <- struct{}{}:
	default:
		return nil, nil, false
	}
	ctx, cancel := context.WithCancel(ctx)
	t.interrupt = cancel
	return ctx, func() { cancel(); <-t.turn }, true
}
