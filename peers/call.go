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

// A loan gives work the use of its caller's reader or buffers until the caller returns.
type loan struct {
	mu    sync.Mutex
	ended bool
}

// use runs f, unless the loan has ended.
func (l *loan) use(f func()) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ended {
		return context.Canceled
	}
	f()
	return nil
}

// end waits for a use in progress and refuses all later ones.
func (l *loan) end() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ended = true
}

// fill reads from the lent reader r until buf is full or r ends. Unlike [io.ReadFull], it keeps the
// end of r apart from an [io.ErrUnexpectedEOF] that r itself reports.
func (l *loan) fill(ctx context.Context, r io.Reader, buf []byte) (n int, end bool, err error) {
	for n < len(buf) && err == nil {
		if err := ctx.Err(); err != nil {
			return 0, false, err
		}
		var got int
		if err := l.use(func() { got, err = r.Read(buf[n:]) }); err != nil {
			return 0, false, err
		}
		n += got
	}
	if err == io.EOF {
		return n, true, nil
	}
	return n, false, err
}
