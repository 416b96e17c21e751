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
	// maxLogins is the number of logins at once to one host. By default sshd allows ten.
	maxLogins = 8

	loginTries = 5
	loginPause = 60 * time.Millisecond // on average, before the second try; it doubles for each later one
)

// A loginQueue limits how many stores of this process log in to one host and port at once.
//
// First tries run in parallel, which is quick where the server allows it. A login that the server
// drops, as sshd does beyond MaxStartups, is repeated while no other login runs.
type loginQueue struct {
	slots *semaphore.Weighted

	mu          sync.Mutex
	waiters     context.Context // ends when a login times out, and is then replaced
	failWaiters context.CancelCauseFunc
}

type endpoint struct {
	host string
	port uint16
}

var loginQueues = struct {
	sync.Mutex
	byEndpoint map[endpoint]*loginQueue
}{byEndpoint: map[endpoint]*loginQueue{}}

func loginQueueFor(l Location) *loginQueue {
	loginQueues.Lock()
	defer loginQueues.Unlock()
	key := endpoint{l.host, l.port}
	if loginQueues.byEndpoint[key] == nil {
		q := &loginQueue{slots: semaphore.NewWeighted(maxLogins)}
		q.waiters, q.failWaiters = context.WithCancelCause(context.Background())
		loginQueues.byEndpoint[key] = q
	}
	return loginQueues.byEndpoint[key]
}

// logIn calls login when a slot is free, and again if the server drops the handshake.
func (q *loginQueue) logIn(ctx context.Context, login func() error) error {
	// The outcome does not go through backoff.Permanent, whose mark can stay on the error and would
	// then stop the caller's own retries.
	var outcome error
	slots := int64(1)
	pauses := &backoff.ExponentialBackOff{InitialInterval: loginPause, RandomizationFactor: 1.0 / 3, Multiplier: 2, MaxInterval: time.Second}
	_, err := backoff.Retry(ctx, func() (none struct{}, _ error) {
		err := q.try(ctx, slots, login)
		if exit, ok := errors.AsType[*exitError](err); ok && exit.droppedHandshake() {
			slots = maxLogins
			return none, err
		}
		outcome = err
		return none, nil
	}, backoff.WithBackOff(pauses), backoff.WithMaxTries(loginTries), backoff.WithMaxElapsedTime(0))
	return cmp.Or(err, outcome)
}

// try calls login once it holds so many slots. When a login times out, the logins that are waiting
// fail with it; otherwise a silent host would cost one timeout after another.
func (q *loginQueue) try(ctx context.Context, slots int64, login func() error) error {
	q.mu.Lock()
	waiters := q.waiters
	q.mu.Unlock()
	waiting, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(waiters, func() { cancel(context.Cause(waiters)) })()
	if q.slots.Acquire(waiting, slots) != nil {
		return context.Cause(waiting)
	}
	defer q.slots.Release(slots)
	if waiters.Err() != nil {
		return context.Cause(waiters)
	}

	err := login()
	if errors.Is(err, ErrTimeout) {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.failWaiters(err)
		q.waiters, q.failWaiters = context.WithCancelCause(context.Background())
	}
	return err
}
