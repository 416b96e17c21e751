package tree

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rcfs/rcfs/internal/repo"
)

// After a collection that could not drop the undo states, writers start no other for this long.
const reclaimPause = time.Minute

// GiveWay gives up all that the volume keeps unasked, and returns the committed undo states among that. A collection
// then frees their space.
func (c *Committer) GiveWay() ([]UndoState, error) {
	c.committing.Lock()
	defer c.committing.Unlock()
	c.mirror.DiscardIdle(DraftIdleTime)
	c.state.mu.Lock()
	c.state.joinParts(c.state.open)
	c.state.joinParts(c.state.closed)
	c.state.mu.Unlock()
	return c.dropUndo(func(UndoState) bool { return true }, c.deleteStates)
}

// keepsSpace reports whether [Committer.GiveWay] and a collection may free anything.
func (c *Committer) keepsSpace() bool {
	if c.mirror.drafts.anyIdle(DraftIdleTime) {
		return true
	}
	c.state.mu.RLock()
	defer c.state.mu.RUnlock()
	u := &c.state.undo
	neverCollected := !u.mounted && u.keep > 0 && c.reclaimer.runs.Load() == 0 // no mount frees what earlier commands have left
	return len(u.states) > 0 || u.uncollected || neverCollected
}

// reclaimer lets a writer that finds the peers full wait for the space of the undo states. Without them that
// space would have been free long ago, so they must not be why a write fails.
type reclaimer struct {
	runs atomic.Uint64 // that have ended

	mu        sync.Mutex // held for a run, and taken before the turn of upkeep
	collect   func(context.Context) error
	inMount   bool
	notBefore time.Time
}

// SetCollector gives writers a function that calls [Committer.GiveWay], and then collects garbage. inMount says
// whether it is for a mount too, whose user may have turned collections off.
func (c *Committer) SetCollector(collect func(context.Context) error, inMount bool) {
	c.reclaimer.mu.Lock()
	defer c.reclaimer.mu.Unlock()
	c.reclaimer.collect, c.reclaimer.inMount = collect, inMount
}

func (c *Committer) mounted() bool {
	c.state.mu.RLock()
	defer c.state.mu.RUnlock()
	return c.state.undo.mounted
}

// withRoom runs a step, and again if it lacked space and some may have been freed since.
func (c *Committer) withRoom(step func() error) error {
	runs := c.reclaimer.runs.Load()
	err := step()
	if repo.MayBeFull(err) && c.reclaimAfter(runs) {
		return step()
	}
	return err
}

// reclaimAfter collects if that may help, unless another writer has just done so. It reports whether either did.
func (c *Committer) reclaimAfter(runs uint64) bool {
	r := &c.reclaimer
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.runs.Load() != runs {
		return true
	}
	if r.collect == nil || c.mounted() && !r.inMount || !c.keepsSpace() || time.Now().Before(r.notBefore) {
		return false
	}
	err := r.collect(c.repo.Context())
	r.runs.Add(1)
	if err != nil {
		slog.Warn("cannot free the space of the undo states", "err", err)
	}
	c.state.mu.Lock()
	defer c.state.mu.Unlock()
	c.state.undo.uncollected = err != nil
	if err != nil || len(c.state.undo.states) > 0 {
		r.notBefore = time.Now().Add(reclaimPause)
	}
	return true
}
