package peers

import (
	"context"
	"io"
	"sync"
)

// Neither a system call nor an SFTP request can be interrupted. So a store does its work in another
// goroutine, which the caller may abandon, and which then only cleans up after itself.

// start runs work in a new goroutine and delivers its outcome. Nobody need receive it.
func start(work func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	return done
}

// abandonable runs work and waits until it or ctx ends. The caller may look at what work wrote only
// if the result is nil.
func abandonable(ctx context.Context, work func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case err := <-start(work):
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// A bufferGuard keeps abandoned work away from its caller's reader or buffers, once the caller has
// returned.
type bufferGuard struct {
	mu    sync.Mutex
	ended bool
}

// use runs f, unless end has been called.
func (g *bufferGuard) use(f func()) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ended {
		return context.Canceled
	}
	f()
	return nil
}

// end waits for a use in progress and refuses all later ones.
func (g *bufferGuard) end() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.ended = true
}

// fill reads from the guarded reader r until buf is full or r ends. Unlike [io.ReadFull], it keeps the
// end of r apart from an [io.ErrUnexpectedEOF] that r itself reports.
func (g *bufferGuard) fill(ctx context.Context, r io.Reader, buf []byte) (n int, end bool, err error) {
	for n < len(buf) && err == nil {
		if err := ctx.Err(); err != nil {
			return 0, false, err
		}
		var got int
		if err := g.use(func() { got, err = r.Read(buf[n:]) }); err != nil {
			return 0, false, err
		}
		n += got
	}
	if err == io.EOF {
		return n, true, nil
	}
	return n, false, err
}
