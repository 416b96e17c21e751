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

// syncOp is never run again in another process: the changes that it is about would be gone, and
// success would be a lie.
var syncOp = newOp("sync", func(ctx context.Context, o *owner, _ struct{}, _ repair.Progress) (struct{}, error) {
	return struct{}{}, o.volume.Sync(ctx)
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
