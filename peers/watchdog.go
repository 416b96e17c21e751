package peers

import (
	"sync"
	"time"
)

// A watchdog notices a peer that stays silent while it owes an answer.
type watchdog struct {
	timeout time.Duration
	expire  func(error) // is given an ErrTimeout

	mu    sync.Mutex
	owed  [2]int    // answers outstanding, by pace
	since time.Time // when the present silence began
	timer *time.Timer
}

// A pace says how soon an answer is due.
type pace int

const (
	prompt pace = iota
	slow        // while one is owed the others may wait too, since a peer works in order
)

// owe records that the peer owes an answer until settle is called.
func (w *watchdog) owe(p pace) (settle func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.idle() {
		w.since = time.Now()
		if w.timer == nil {
			w.timer = time.AfterFunc(w.timeout, w.check)
		} else {
			w.timer.Reset(w.timeout)
		}
	}
	w.owed[p]++
	return func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.owed[p]--
		if w.idle() {
			w.timer.Stop()
		}
	}
}

// heard records a sign of life. Sending is none: buffers on the way accept bytes for a dead peer.
func (w *watchdog) heard() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.since = time.Now()
}

func (w *watchdog) idle() bool { return w.owed[prompt]+w.owed[slow] == 0 }

func (w *watchdog) check() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.idle() {
		return
	}
	limit := w.timeout
	if w.owed[slow] > 0 {
		limit *= patience
	}
	if left := limit - time.Since(w.since); left > 0 {
		w.timer.Reset(min(left, w.timeout))
		return
	}
	w.expire(silentFor(limit))
}
