package volume

import (
	"errors"
	"sync"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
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

// effect is what a change does to the space on the peers.
type effect int

const (
	alters effect = iota
	grows         // refused while the peers are full, so that it leaves their reserve alone
	frees         // taken even while a commit is stuck for lack of space
)

// admit waits until the tree can take a change.
func (v *Volume) admit(e effect) error {
	if v.options.ReadOnly {
		return syscall.EROFS
	}
	v.noteUse()
	ctx := v.life
	if e == frees {
		ctx = pool.Removing.Attach(ctx)
	}
	return v.persist(&v.treeOutage, func() error {
		// The commit that frees a pack has ballast of its own for the claim.
		if err := v.Journal.Claim(ctx); err != nil && (e != frees || !IsFull(err)) {
			return err
		}
		v.mu.RLock()
		failure, failedAt, crowded := v.failure, v.failedAt, v.open.changes >= 2*groupChanges
		v.mu.RUnlock()
		switch {
		case e == grows && v.full():
			return v.makeRoom(1)
		case failure == nil && !crowded, e == frees && IsFull(failure) && !crowded:
			return nil
		case errors.Is(failure, journal.ErrNoQuorum) && time.Since(failedAt) < recordPause:
			return failure
		}
		return v.Flush()
	})
}

// full reports whether the peers seem to have no room for more files.
func (v *Volume) full() bool { return IsFull(v.writer.Accepts(1)) }

// admitData waits until the peers can take more file content.
func (v *Volume) admitData(bytes int64) error {
	if err := v.admit(alters); err != nil {
		return err
	}
	return v.persist(&v.dataOutage, func() error {
		if v.writer.Wait() {
			if err := v.writer.Accepts(v.tailBytes.Load() + bytes); !IsFull(err) {
				return err
			}
		}
		return v.makeRoom(bytes)
	})
}

// makeRoom commits the bytes that are on their way, since until then they count twice: as pending
// and as used.
func (v *Volume) makeRoom(bytes int64) error {
	if v.pendingBytes() > 0 || v.writer.Unstored() > 0 {
		if err := v.Flush(); err != nil {
			return err
		}
	}
	return v.writer.Accepts(bytes)
}

// change runs an edit of an inode, and of others in its tree, once it is admitted.
func (v *Volume) change(e effect, ino uint64, edit func() error) error {
	if Frozen(ino) {
		return syscall.EROFS
	}
	if err := v.admit(e); err != nil {
		return err
	}
	return v.apply(edit)
}

// apply runs an edit that has been admitted. An edit reads and checks all it needs before it
// changes anything, so one that fails leaves no trace.
func (v *Volume) apply(edit func() error) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.frozen {
		return syscall.EROFS
	}
	v.lastChange.Store(time.Now().UnixNano())
	return edit()
}

// Freeze refuses all further changes, so that the next commit holds every one that was taken.
func (v *Volume) Freeze() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.frozen = true
}

// CheckWritable returns an error if the volume was opened read-only.
func (v *Volume) CheckWritable() error {
	switch {
	case v.Pool.ReadOnly():
		return errors.New("the volume was recovered read-only here; to write to it, run rcfs recover again without --read-only")
	case v.options.ReadOnly:
		return errors.New("the volume is mounted read-only; unmount it first")
	}
	return nil
}
