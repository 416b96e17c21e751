package task

import (
	"context"
	"time"
)

// WithGrace returns a context that ends some time after ctx does, for the requests that clean up after an
// interruption.
func WithGrace(ctx context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	lingering, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	return lingering, func() { stop(); cancel() }
}
