// Package repair keeps a volume whole: it verifies fragments, regenerates lost ones, moves them
// between peers, and collects those that no file needs.
//
// All of that follows one order. A new generation of a fragment is made durable, a commit
// makes it current, and only then is the old one deleted. So any of it can be interrupted at
// any point, and running it again takes up what is left.
//
// A keeper takes a volume, which only the rcfs command can open.
package repair

import (
	"context"
	"fmt"
	"sync"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/volume"
)

// Keeper does the upkeep of one volume, one job at a time. It is safe for concurrent use.
type Keeper struct {
	volume *volume.Volume
	turn   chan struct{}

	mu        sync.Mutex
	waiting   int                // jobs that want or have the turn, other than the background's
	interrupt context.CancelFunc // ends the background's pass
}

// New returns the keeper of a volume.
func New(v *volume.Volume) *Keeper {
	return &Keeper{volume: v, turn: make(chan struct{}, 1), interrupt: func() {}}
}

// begin takes the turn, from the background scrubber at once, and has a fresh look at the peers.
func (k *Keeper) begin(ctx context.Context, writes bool) (end func(), err error) {
	if err := k.volume.CheckWritable(); writes && err != nil {
		return nil, err
	}
	k.addWaiting(1)
	over := pool.Waiting(ctx, "another scrub, gc or change of peers to finish")
	select {
	case k.turn <- struct{}{}:
		over()
	case <-ctx.Done():
		over()
		k.addWaiting(-1)
		return nil, ctx.Err()
	}
	k.volume.Pool.Probe(ctx)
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
	codes, err := k.volume.Codes()
	if err != nil {
		return err
	}
	if online, need := len(k.volume.Pool.Online()), codes.LeastK(); online < need && !codes.CopyPeer(k.volume.Pool).Online() {
		return fmt.Errorf("only %d peers are online and %d are needed, so nothing was changed; bring the others back", online, need)
	}
	return nil
}
