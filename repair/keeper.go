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
	"sync"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/volume"
)

// Keeper does the upkeep of one volume, one job at a time. It is safe for concurrent use.
type Keeper struct {
	repo    *repo.Repo
	pending core.Pending
	status  func(context.Context) (health.Status, error)
	turn    chan struct{}

	mu        sync.Mutex
	waiting   int                // jobs that want or have the turn, other than the background's
	interrupt context.CancelFunc // ends the background's pass
}

// New returns a keeper of a volume. A volume must have only one, since two would not take turns.
func New(v *volume.Volume) *Keeper {
	parts := (*core.Volume)(v)
	return &Keeper{repo: parts.Repo(), pending: parts.Pending(), status: parts.Status, turn: make(chan struct{}, 1), interrupt: func() {}}
}

// begin takes the turn, from the background scrubber at once, and has a fresh look at the peers.
func (k *Keeper) begin(ctx context.Context, writes bool) (end func(), err error) {
	if err := k.repo.CheckWritable(); writes && err != nil {
		return nil, err
	}
	k.addWaiting(1)
	over := task.Waiting(ctx, "another scrub, gc or change of peers to finish")
	select {
	case k.turn <- struct{}{}:
		over()
	case <-ctx.Done():
		over()
		k.addWaiting(-1)
		return nil, ctx.Err()
	}
	k.repo.Peers().Probe(ctx)
	return func() { <-k.turn; k.addWaiting(-1) }, nil
}

func (k *Keeper) addWaiting(n int) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.waiting += n; n > 0 {
		k.interrupt()
	}
}

// beginInBackground takes the turn only if nobody wants it. The context ends when somebody does.
func (k *Keeper) beginInBackground(ctx context.Context) (_ context.Context, end func(), ok bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.waiting > 0 {
		return nil, nil, false
	}
	select {
	case k.turn <- struct{}{}:
	default:
		return nil, nil, false
	}
	ctx, cancel := context.WithCancel(ctx)
	k.interrupt = cancel
	return ctx, func() { cancel(); <-k.turn }, true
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
