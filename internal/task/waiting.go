package task

import (
	"context"
	"time"
)

// QuietWait is how long a wait may last without being announced.
const QuietWait = 3 * time.Second

type listenerKey struct{}

// WithListener returns a context whose long waits are told to listen. That may be called from
// several goroutines, and more than once for one wait.
func WithListener(ctx context.Context, listen func(waitingFor string)) context.Context {
	return context.WithValue(ctx, listenerKey{}, listen)
}

// Announce tells the context's listener, if it has one, what is being waited for.
func Announce(ctx context.Context, waitingFor string) {
	if listen, ok := ctx.Value(listenerKey{}).(func(string)); ok {
		listen(waitingFor)
	}
}

// Waiting announces a wait that is not over within [QuietWait]. Nothing is announced once over
// has returned.
func Waiting(ctx context.Context, waitingFor string) (over func()) {
	announced := make(chan struct{})
	timer := time.AfterFunc(QuietWait, func() { Announce(ctx, waitingFor); close(announced) })
	return func() {
		if !timer.Stop() {
			<-announced
		}
	}
}
