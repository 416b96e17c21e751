package pool

import (
	"context"
	"errors"
	"io/fs"
)

// Erase deletes all that the volume keeps on a peer that is not, or no longer, a member, and
// removes it from the configuration.
func (p *Peer) Erase(ctx context.Context) error {
	p.Forget()
	store := p.currentEndpoint().store
	for _, dir := range allDirs {
		objects, err := store.List(ctx, p.path(dir))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		for _, o := range objects {
			if err := store.Delete(ctx, p.path(dir)+"/"+o.Name); err != nil {
				return err
			}
		}
		if err := store.Delete(ctx, p.path(dir)); err != nil {
			return err
		}
	}
	for piece := ReserveForRemoval; piece <= ReserveForFreeing; piece++ {
		if err := store.Delete(ctx, p.path(ballastName(piece))); err != nil {
			return err
		}
	}
	if m, err := readMarker(ctx, store); err == nil && m == p.marker() {
		if err := store.Delete(ctx, markerName); err != nil {
			return err
		}
	}
	return store.Delete(ctx, p.ID.String())
}

// Forget removes a peer that is no longer a member from the configuration.
func (p *Peer) Forget() {
	p.pool.mu.Lock()
	defer p.pool.unlockAndSave()
	p.pool.removeEntry(p.ID)
}
