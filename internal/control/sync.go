package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rcfs/rcfs/fs"
	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/repair"
)

// synced is the reply to a sync. A mount by the first release sends it empty.
type synced struct {
	WroteBack bool // mapped pages were waited for
	Shortfall volume.Shortfall
}

// syncOp is never run again in another process: the changes that it is about would be gone, and
// success would be a lie.
var syncOp = newOp("sync", func(ctx context.Context, o *owner, _ struct{}, _ repair.Progress) (synced, error) {
	if err := o.sync(ctx); err != nil {
		return synced{}, err
	}
	return synced{WroteBack: true, Shortfall: o.volume.Shortfall()}, nil
})

// sync commits all that it can, even if some mapped pages are lost.
func (o *owner) sync(ctx context.Context) error {
	unwritten := o.writeback(ctx)
	if err := o.volume.Sync(ctx); err != nil || unwritten == nil {
		return err
	}
	return cmp.Or(o.mount.server.Lost(), unwritten) // only now is the name of a new file known
}

func errDied(m fs.Mounted) error {
	return fmt.Errorf("the process behind %s has died, and changes that were not synced may be lost; run rcfs mount", m.Dir)
}

// Sync returns when all that was written to the volume is on the peers.
func Sync(ctx context.Context, t Target) (volume.Shortfall, error) {
	m, mounted := mountOf(t)
	if mounted && m.Dead() {
		return volume.Shortfall{}, errDied(m)
	}
	reply, err := askSync(ctx, t, mounted)
	if err == nil && mounted && !reply.WroteBack {
		if err = startWriteback(m); err == nil {
			reply, err = askSync(ctx, t, mounted)
		}
	}
	return reply.Shortfall, err
}

func askSync(ctx context.Context, t Target, mounted bool) (synced, error) {
	for since := time.Now(); ; {
		if conn, err := dial(t.Dir); err == nil {
			if reply, err := syncOp.ask(ctx, conn, struct{}{}, nil); mounted || !errors.Is(err, errOwnerLeft) {
				return reply, err
			}
		}
		lock, err := volume.Lock(t.Dir)
		if err == nil && mounted {
			return synced{}, errors.Join(errOwnerLeft, lock.Close())
		}
		if err == nil {
			return synced{}, lock.Close() // nothing is pending in a volume that nobody has open
		}
		if err := awaitLock(ctx, err, since, lockPatience); err != nil {
			return synced{}, err
		}
	}
}
