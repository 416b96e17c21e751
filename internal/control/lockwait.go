package control

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/task"
)

const (
	// How long another process may hold the lock without answering: it may be opening the
	// volume with a silent peer, or closing it.
	lockPatience = 2 * time.Minute
	lockPoll     = 20 * time.Millisecond
)

// lockWait is a [backoff.BackOff] that polls for some time, counted from its last Reset.
type lockWait struct {
	patience time.Duration
	since    time.Time
}

func newLockWait(patience time.Duration) *lockWait { return &lockWait{patience: patience} }

func (w *lockWait) Reset() { w.since = time.Now() }

func (w *lockWait) NextBackOff() time.Duration {
	if time.Since(w.since) > w.patience {
		return backoff.Stop
	}
	return lockPoll
}

// whileLocked repeats an attempt for as long as it finds that another process holds the volume's lock.
func whileLocked[T any](ctx context.Context, wait *lockWait, attempt func() (T, error)) (T, error) {
	announce := func(error, time.Duration) {
		if time.Since(wait.since) > task.QuietWait {
			task.Announce(ctx, "another rcfs process to let go of the volume")
		}
	}
	result, err := backoff.Retry(ctx, func() (T, error) {
		result, err := attempt()
		if err != nil && !errors.Is(err, statedir.ErrLocked) {
			return result, backoff.Permanent(err)
		}
		return result, err
	}, backoff.WithBackOff(wait), backoff.WithMaxElapsedTime(0), backoff.WithNotify(announce))
	switch {
	case errors.Is(err, statedir.ErrLocked):
		return result, fmt.Errorf("%w; wait for it to finish", err)
	case err != nil && ctx.Err() != nil && errors.Is(err, context.Cause(ctx)):
		return result, ctx.Err() // Retry gives the cause, which may be a signal
	}
	return result, err
}
