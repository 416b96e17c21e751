package control

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/rcfs/rcfs/fs"
	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/repair"
)

// These two ops are never run again in another process: the changes that they are about would
// be gone, and success would be a lie.

const unmountName = "unmount"

var errNotMounted = errors.New("the volume is not mounted; give the mount point, or --volume")

var syncOp = newOp("sync", func(ctx context.Context, o *owner, _ struct{}, _ repair.Progress) (struct{}, error) {
	return struct{}{}, o.volume.Sync(ctx)
})

var unmountOp = newOp(unmountName, func(ctx context.Context, o *owner, force bool, _ repair.Progress) (lost string, err error) {
	if o.mount == nil {
		return "", errNotMounted
	}
	if !force {
		if m, ok := findMount(func(m fs.Mounted) bool { return m.Source == o.mount.source && m.Dir != o.mount.dir }); ok {
			return "", fmt.Errorf("the volume is also mounted on %s, as by a bind mount; unmount that first", m.Dir)
		}
		if err := o.volume.Sync(ctx); err != nil {
			return "", fmt.Errorf("still mounted, since changes would be lost: %w; --force drops them", err)
		}
	}
	o.mount.forced.Store(force)
	select {
	case <-o.mount.over.Done():
	default:
		if err := fs.Unmount(o.mount.dir); err != nil {
			o.mount.forced.Store(false)
			return "", err
		}
	}
	o.mount.leave()
	if err := o.lastCommit(); err != nil {
		lost = err.Error()
	}
	return lost, nil
})

func errDied(m fs.Mounted) error {
	return fmt.Errorf("the process behind %s has died, and changes that were not synced may be lost; run rcfs mount", m.Dir)
}

// writeback returns the volume's mount, if it has one, with nothing left in the kernel's cache.
func writeback(t Target) (m fs.Mounted, mounted bool, err error) {
	if m, mounted = mountOf(t); !mounted {
		return m, false, nil
	}
	if m.Dead() {
		return m, true, errDied(m)
	}
	// Root may not enter a user's mount, nor anyone a root directory that denies it.
	if err := fs.Writeback(m.Dir); !errors.Is(err, os.ErrPermission) {
		return m, true, err
	}
	return m, true, nil
}

// Sync returns when all that was written to the volume is on the peers.
func Sync(ctx context.Context, t Target) error {
	_, mounted, err := writeback(t)
	if err != nil {
		return err
	}
	for since := time.Now(); ; {
		if conn, err := dial(t.Dir); err == nil {
			if _, err = syncOp.ask(ctx, conn, struct{}{}, nil); mounted || !errors.Is(err, errOwnerLeft) {
				return err
			}
		}
		lock, err := volume.Lock(t.Dir)
		if err == nil && mounted {
			return errors.Join(errOwnerLeft, lock.Close())
		}
		if err == nil {
			return lock.Close() // nothing is pending in a volume that nobody has open
		}
		if err := awaitLock(ctx, err, since, lockPatience); err != nil {
			return err
		}
	}
}

// Unmount syncs and unmounts a volume, and returns when it is closed. With force it does not
// wait for peers that are away.
func Unmount(ctx context.Context, t Target, force bool) error {
	m, mounted, err := writeback(t)
	if mounted && m.Dead() {
		if err := fs.Detach(m.Dir); err != nil {
			return err
		}
		return errDied(m)
	}
	if err != nil && !force {
		return err
	}
	conn, err := dial(t.Dir)
	if err != nil && !mounted {
		return errNotMounted
	}
	if err != nil {
		return fmt.Errorf("the process behind %s cannot be reached: %w; use fusermount3 -u", m.Dir, err)
	}
	lost, err := unmountOp.ask(ctx, conn, force, nil)
	if lost != "" {
		return errors.New(lost)
	}
	return err
}
