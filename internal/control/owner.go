// Package control runs commands on a volume, wherever it is open.
//
// One process owns a volume at a time: a mount, or a command that found it unowned. The owner
// listens on a Unix socket in the state directory, and other commands have it run their [Op].
// The same code runs either way, and gives the same result.
package control

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rcfs/rcfs/fs"
	"github.com/rcfs/rcfs/internal/monitor"
	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/repair"
)

// DefaultDeadAfter is how long a peer may be away before its fragments are regenerated elsewhere.
const DefaultDeadAfter = 24 * time.Hour

// Target is a volume, and how to open it if no process has.
type Target struct {
	Dir     string // absolute, without symbolic links
	Options volume.Options
}

// owner is this process's hold on a volume.
type owner struct {
	lock   *volume.Ownership
	volume *volume.Volume
	keeper *repair.Keeper

	// Set before serve.
	mount    *mount // nil unless this is a mount
	defaults repair.Options
	log      string           // the mount's file
	monitor  *monitor.Monitor // nil unless this is a mount

	guests   sync.WaitGroup
	dismiss  context.CancelFunc // ends the guests' requests
	closed   chan struct{}      // when the volume is closed and unlocked
	lastWord sync.WaitGroup     // guests that wait for that
}

type mount struct {
	source, dir string
	server      *fs.Server
	over        context.Context // ends when the mount is gone, or has been left
	end         context.CancelFunc
	forced      atomic.Bool // do not wait for peers that are away
}

// leave ends a mount that was removed from view. Whatever still holds it, such as an open file or
// a copy in a container's mount namespace, gets errors from then on.
func (m *mount) leave() {
	select {
	case <-m.over.Done():
	case <-time.After(time.Second):
		m.end()
	}
}

// own takes the lock and opens the volume. It fails with [volume.ErrLocked] if it is owned.
func own(ctx context.Context, t Target) (*owner, error) {
	lock, err := volume.Lock(t.Dir)
	if err != nil {
		return nil, err
	}
	v, err := volume.Open(ctx, t.Dir, t.Options)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return &owner{
		lock: lock, volume: v, keeper: repair.New(v), defaults: repair.Options{DeadAfter: DefaultDeadAfter},
		dismiss: func() {}, closed: make(chan struct{}),
	}, nil
}

// close lets go of the volume. Guests that it cuts short start again by themselves.
func (o *owner) close() error {
	o.dismiss()
	o.guests.Wait()
	if o.lock.Holds() {
		o.volume.RestoreState()
	}
	err := cmp.Or(o.volume.Close(), o.lock.Close())
	close(o.closed)
	o.lastWord.Wait()
	return err
}
