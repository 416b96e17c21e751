package pool

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/peers"
)

// Erase deletes all that the volume keeps on a peer that is not, or no longer, a member, and
// removes it from the configuration.
func (p *Peer) Erase(ctx context.Context) error {
	p.Forget()
	store := p.currentSite().store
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

// Move changes the address of a peer, which must be found at the new one.
func (p *Peer) Move(ctx context.Context, location peers.Location) error {
	to, err := p.pool.openSite(location)
	if err != nil {
		return err
	}
	s := p.look(ctx, to)
	if s.state != Online {
		_ = to.store.Close()
		if errors.Is(s.err, peers.ErrUnreachable) {
			return fmt.Errorf("%s: %w", location, s.err)
		}
		return advice.Add(fmt.Errorf("%s does not hold peer %s", location, p), advice.MoveFilesOrReplacePeer)
	}
	p.pool.mu.Lock()
	from := p.site
	p.site, p.entry.Location, p.entry.Unconfirmed = to, location.String(), false
	p.pool.copyEntries()
	p.pool.mu.Unlock()
	err = p.pool.config.Save()
	p.see(to, s)
	p.TryHostHash(ctx)
	return errors.Join(err, from.store.Close())
}
