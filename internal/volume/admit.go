package volume

import (
	"errors"
	"sync"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/peers"
)

const (
	retryPause = 500 * time.Millisecond
	// A record that fails stays on the peers that took it, so writers have it tried no more often.
	recordPause = 2 * time.Second
)

// IsFull reports whether an error is for lack of space on the peers.
func IsFull(err error) bool { return errors.Is(err, peers.ErrFull) }

// outage times a run of failures, so that it costs its writers one wait and not one each.
type outage struct {
	mu          sync.Mutex
	began, last time.Time
}

// note returns how long the outage has lasted.
func (o *outage) note(failed bool, timeout time.Duration) time.Duration {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !failed {
		o.last = time.Time{}
		return 0
	}
	if time.Since(o.last) > timeout+retryPause {
		o.began = time.Now()
	}
	o.last = time.Now()
	return o.last.Sub(o.began)
}

// persist repeats a step while it lacks peers, up to the write timeout. A lack of space is not
// waited for. Either way it fails only on a fresh look at the peers.
func (v *Volume) persist(o *outage, step func() error) error {
	err := step()
	for first := true; err != nil; first = false {
		lasted := o.note(true, v.options.WriteTimeout)
		if !first {
			if IsFull(err) || errors.Is(err, journal.ErrStopped) || lasted >= v.options.WriteTimeout {
				return err
			}
			select {
			case <-v.life.Done():
				return err
			case <-time.After(retryPause):
			}
		}
		v.Pool.Revive()
		err = step()
	}
	o.note(false, 0)
	return nil
}

// A change is admitted only if it can be expected to commit, so that writers learn of trouble
// and memory stays bounded. None of this holds the tree's lock: reads go on meanwhile.

// admit waits until the tree can take a change. One that frees space is taken even while a
// commit is stuck for the lack of it.
func (v *Volume) admit(frees bool) error {
	if v.options.ReadOnly {
		return syscall.EROFS
	}
	v.noteUse()
	return v.persist(&v.treeOutage, func() error {
		if err := v.Journal.Claim(v.life); err != nil {
			return err
		}
		v.mu.RLock()
		failure, failedAt, crowded := v.failure, v.failedAt, v.open.changes >= 2*groupChanges
		v.mu.RUnlock()
		switch {
		case failure == nil && !crowded, frees && IsFull(failure) && errors.Is(failure, pack.ErrTooFewPeers):
			return nil
		case errors.Is(failure, journal.ErrNoQuorum) && time.Since(failedAt) < recordPause:
			return failure
		}
		return v.Flush()
	})
}

// admitData waits until the peers can take more file content.
func (v *Volume) admitData(bytes int) error {
	if err := v.admit(false); err != nil {
		return err
	}
	return v.persist(&v.dataOutage, func() error {
		if v.writer.Wait() {
			err := v.writer.Accepts(v.tailBytes.Load() + int64(bytes))
			if !IsFull(err) {
				return err
			}
		}
		// Bytes on their way count twice, as pending and as used, until they are committed.
		if err := v.Flush(); err != nil {
			return err
		}
		return v.writer.Accepts(int64(bytes))
	})
}
