// Package repair keeps a volume whole: it verifies fragments, regenerates lost ones, moves them
// between peers, and collects those that no file needs.
//
// All of that follows one order. A new generation of a fragment is made durable, a commit
// makes it current, and only then is the old one deleted. So any of it can be interrupted at
// any point, and running it again takes up what is left.
//
// A [Keeper] decides what to do. Package repo makes every commit and every deletion for it.
package repair

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/volume"
)

// Keeper does the upkeep of one volume. It is safe for concurrent use: the jobs of a volume run one at
// a time, also those of different keepers.
type Keeper struct {
	repo    *repo.Repo
	pending core.Pending
	status  func(context.Context) (health.Status, error)
	turns   *task.Turns

	hopeless   hopelessPacks
	watchBegan atomic.Pointer[time.Time] // nil until [Keeper.Watch] is called
}

// New returns a keeper of a volume. All its jobs must have returned before the volume is closed.
func New(v *volume.Volume) *Keeper {
	parts := (*core.Volume)(v)
	k := &Keeper{repo: parts.Repo(), pending: parts.Pending(), status: parts.Status, turns: parts.Upkeep()}
	k.pending.SetCollector(k.reclaim, false)
	return k
}

// begin waits for the turn of a job that the user has asked for, and has a fresh look at the peers.
func (k *Keeper) begin(ctx context.Context, writes bool) (end func(), err error) {
	if err := k.repo.CheckOpen(); err != nil {
		return nil, err
	}
	if err := k.repo.CheckWritable(); writes && err != nil {
		return nil, err
	}
	over := task.Waiting(ctx, "another scrub, gc or change of peers to finish")
	end, err = k.turns.Take(ctx)
	over()
	if err == nil {
		k.repo.Peers().ForgetRefusals()
		k.repo.Peers().Probe(ctx)
	}
	return end, err
}

// beginInBackground takes the turn only if nobody wants it, and never on a read-only volume. The
// context ends when somebody does.
func (k *Keeper) beginInBackground(ctx context.Context) (_ context.Context, end func(), ok bool) {
	if k.repo.ReadOnly() || k.repo.CheckOpen() != nil {
		return nil, nil, false
	}
	return k.turns.TakeIfIdle(pool.InBackground(ctx))
}

// checkEnoughOnline fails with fewer than k peers and no full copy: nothing can be rebuilt then,
// and what looks like loss is more likely a fault on this side.
func (k *Keeper) checkEnoughOnline() error {
	codes, err := k.repo.Codes()
	if err != nil {
		return err
	}
	if online, need := len(k.repo.Peers().Online()), codes.LeastK(); online < need && !codes.CopyPeer(k.repo.Peers()).Online() {
		return fmt.Errorf("only %d peers are online and %d are needed, so nothing was changed; bring the others back", online, need)
	}
	return nil
}
