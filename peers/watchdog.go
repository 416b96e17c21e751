package peers

import (
	"sync"
	"time"
)

// A watchdog notices a peer that stays silent while a reply from it is pending.
type watchdog struct {
	timeout time.Duration
	expire  func(error) // is given an ErrTimeout

	mu      sync.Mutex
	pending [2]int    // how many replies, by replySpeed
	since   time.Time // when the present silence began
	timer   *time.Timer
}

// A replySpeed says how soon a reply is due.
type replySpeed int

const (
	fastReply replySpeed = iota
	slowReply            // extends the timeout of all pending replies, since a peer works in order
)

// expectReply records that a reply is pending until done is called.
func (w *watchdog) expectReply(p replySpeed) (done func()) {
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
	w.pending[p]++
	return func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.pending[p]--
		if w.idle() {
			w.timer.Stop()
		}
	}
}

// noteActivity restarts the timeout. Sending does not count as activity, since buffers on the way
// accept bytes for a dead peer.
func (w *watchdog) noteActivity() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.since = time.Now()
}

func (w *watchdog) idle() bool { return w.pending[fastReply]+w.pending[slowReply] == 0 }

func (w *watchdog) check() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.idle() {
		return
	}
	limit := w.timeout
	if w.pending[slowReply] > 0 {
		limit *= slowReplyFactor
	}
	if left := limit - time.Since(w.since); left > 0 {
		w.timer.Reset(min(left, w.timeout))
		return
	}
	w.expire(silentFor(limit))
}
