package peers

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"
	"golang.org/x/sync/semaphore"
)

const (
	// doorWidth is the number of logins at once to one host. By default sshd allows ten.
	doorWidth = 8

	loginTries = 5
	loginPause = 60 * time.Millisecond // on average, before the second try; it doubles for each later one
)

// A door is where the stores of this process take turns to log in to one host and port.
//
// First tries go through side by side, which is quick where the server allows it. One that the
// server drops, as sshd does beyond MaxStartups, tries again with the door to itself.
type door struct {
	turns *semaphore.Weighted

	mu     sync.Mutex
	queue  context.Context // ends when a login times out, and is then replaced
	giveUp context.CancelCauseFunc
}

type endpoint struct {
	host string
	port uint16
}

var doors = struct {
	sync.Mutex
	to map[endpoint]*door
}{to: map[endpoint]*door{}}

func doorOf(l Location) *door {
	doors.Lock()
	defer doors.Unlock()
	key := endpoint{l.host, l.port}
	if doors.to[key] == nil {
		d := &door{turns: semaphore.NewWeighted(doorWidth)}
		d.queue, d.giveUp = context.WithCancelCause(context.Background())
		doors.to[key] = d
	}
	return doors.to[key]
}

// enter calls login in its turn, and again if the server drops the handshake.
func (d *door) enter(ctx context.Context, login func() error) error {
	// The outcome does not go through backoff.Permanent, whose mark can stay on the error and would
	// then stop the caller's own retries.
	var outcome error
	width := int64(1)
	pauses := &backoff.ExponentialBackOff{InitialInterval: loginPause, RandomizationFactor: 1.0 / 3, Multiplier: 2, MaxInterval: time.Second}
	_, err := backoff.Retry(ctx, func() (none struct{}, _ error) {
		err := d.turn(ctx, width, login)
		if exit, ok := errors.AsType[*exitError](err); ok && exit.droppedHandshake() {
			width = doorWidth
			return none, err
		}
		outcome = err
		return none, nil
	}, backoff.WithBackOff(pauses), backoff.WithMaxTries(loginTries), backoff.WithMaxElapsedTime(0))
	return cmp.Or(err, outcome)
}

// turn calls login once it has the given width of the door. When a login times out, those waiting
// fail with it; otherwise a silent host would cost one timeout after another.
func (d *door) turn(ctx context.Context, width int64, login func() error) error {
	d.mu.Lock()
	queue := d.queue
	d.mu.Unlock()
	waiting, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(queue, func() { cancel(context.Cause(queue)) })()
	if d.turns.Acquire(waiting, width) != nil {
		return context.Cause(waiting)
	}
	defer d.turns.Release(width)
	if queue.Err() != nil {
		return context.Cause(queue)
	}

	err := login()
	if errors.Is(err, ErrTimeout) {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.giveUp(err)
		d.queue, d.giveUp = context.WithCancelCause(context.Background())
	}
	return err
}
