package peers

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"
)

// shellLinger is how long an unused shell is kept.
const shellLinger = 30 * time.Second

var errOtherView = fmt.Errorf("the account's shell does not see the files that SFTP does: %w", errors.ErrUnsupported)

func (s *sshStore) Hash(ctx context.Context, name string) (sum [32]byte, err error) {
	defer annotate(&err, "hash", name)
	p, err := resolve(s.root, name)
	if err != nil {
		return sum, err
	}
	sum, err = s.hasher.hash(ctx, p)
	if !errors.Is(err, errUnseen) && !errors.Is(err, errUnreadable) {
		return sum, err
	}
	// Only SFTP may say that an object is missing: on some hosts the shell has another root.
	err = s.run(ctx, func(c *conn) error {
		f, err := c.open(p, os.O_RDONLY)
		if err == nil {
			c.release(f)
		}
		return err
	})
	if err != nil {
		return sum, err
	}
	// The object may have been put since the first try.
	if sum, err = s.hasher.hash(ctx, p); errors.Is(err, errUnseen) {
		err = errOtherView
		s.hasher.remember(err)
	}
	return sum, err
}

// A hasher keeps a shell for as long as it is in use, and remembers an account that cannot hash.
type hasher struct {
	shell  onDemand[*shell]
	linger time.Duration

	mu     sync.Mutex
	unable error
	users  int
	idle   *time.Timer
}

func (h *hasher) hash(ctx context.Context, p string) ([32]byte, error) {
	if err := h.enter(); err != nil {
		return [32]byte{}, err
	}
	defer h.leave()
	sh, err := h.shell.get(ctx)
	if err != nil {
		if errors.Is(err, errors.ErrUnsupported) {
			h.remember(err)
		}
		return [32]byte{}, err
	}
	return sh.hash(ctx, p)
}

func (h *hasher) remember(unable error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.unable = unable
}

func (h *hasher) enter() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.unable == nil {
		h.users++
	}
	return h.unable
}

func (h *hasher) leave() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.users--
	if h.idle != nil {
		h.idle.Reset(h.linger)
		return
	}
	h.idle = time.AfterFunc(h.linger, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.users == 0 {
			h.shell.hangUp()
		}
	})
}

func (h *hasher) close() {
	h.shell.close()
	h.remember(os.ErrClosed)
}
