package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/rcfs/rcfs/fs"
	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/repair"
)

// synced is the reply to a sync. A mount by the first release sends it empty.
type synced struct {
	WroteBack bool // mapped pages were waited for
	Shortfall health.Shortfall
}

// syncOp is never run again in another process: the changes that it is about would be gone, and
// success would be a lie.
var syncOp = NewOp("sync", func(ctx context.Context, o *Owner, _ struct{}, _ repair.Progress) (synced, error) {
	if err := o.sync(ctx); err != nil {
		return synced{}, err
	}
	return synced{WroteBack: true, Shortfall: health.ShortfallOf(o.volume.Repo())}, nil
})

// sync commits all that it can, even if some mapped pages are lost.
func (o *Owner) sync(ctx context.Context) error {
	unwritten := o.writeback(ctx)
	if err := o.volume.Tree().Committer().Sync(ctx); err != nil || unwritten == nil {
		return err
	}
	return cmp.Or(o.mount.server.Lost(), unwritten) // only now is the name of a new file known
}

func errDied(m fs.Mounted) error {
	return advice.Add(fmt.Errorf("the process behind %s has died, and changes that were not synced may be lost", m.Dir), advice.Mount)
}

// Sync returns when all that was written to the volume is on the peers.
func Sync(ctx context.Context, t Target) (health.Shortfall, error) {
	m, mounted := mountOf(t)
	if mounted && m.Dead() {
		return health.Shortfall{}, errDied(m)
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
	return whileLocked(ctx, newLockWait(lockPatience), func() (synced, error) {
		if conn, err := dial(t.Dir); err == nil {
			if reply, err := syncOp.ask(ctx, conn, struct{}{}, nil); mounted || !errors.Is(err, errOwnerLeft) {
				return reply, err
			}
		}
		lock, err := statedir.Acquire(t.Dir)
		if err == nil && mounted {
			return synced{}, errors.Join(errOwnerLeft, lock.Close())
		}
		if err == nil {
			return synced{}, lock.Close() // nothing is pending in a volume that nobody has open
		}
		return synced{}, err
	})
}
