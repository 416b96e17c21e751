package peers

import (
	"context"
	"io"
)

type progressKey struct{}

// WithProgress returns a context in which [Store.Read] calls received as its bytes arrive, so that the caller
// can tell a long read from a stalled one. The calls may come from several goroutines.
func WithProgress(ctx context.Context, received func(bytes int)) context.Context {
	return context.WithValue(ctx, progressKey{}, received)
}

func progressOf(ctx context.Context) func(bytes int) {
	if received, ok := ctx.Value(progressKey{}).(func(int)); ok {
		return received
	}
	return func(int) {}
}

type progressReader struct {
	source   io.Reader
	received func(bytes int)
}

func (r progressReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	r.received(n)
	return n, err
}
