package pool

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/rcfs/rcfs/peers"
)

// Erase deletes all that the volume keeps on a peer that is not, or no longer, a member, and
// strikes it from the address book.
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
	for u := Removing; u <= Freeing; u++ {
		if err := store.Delete(ctx, p.path(ballastName(u))); err != nil {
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

// Forget strikes a peer that is no longer a member from the address book.
func (p *Peer) Forget() {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	p.pool.book.strike(p.ID)
	p.pool.book.note()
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
		return fmt.Errorf("%s does not hold peer %s; move its files there first, or use rcfs peer replace", location, p)
	}
	p.pool.mu.Lock()
	from := p.site
	p.site, p.entry.Location, p.entry.Unconfirmed = to, location.String(), false
	err = p.pool.book.save()
	p.pool.mu.Unlock()
	p.see(to, s)
	p.TryHostHash(ctx)
	return errors.Join(err, from.store.Close())
}
