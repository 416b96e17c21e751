package pool

import (
	"bytes"
	"cmp"
	"context"
	"fmt"

	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/peers"
)

// Refill makes the marker and the directories of a peer anew, if it was last found wiped, without its
// root directory, or with a bad marker. The disk may have been changed since, so Refill probes again,
// and writes nothing unless that still holds.
func (p *Peer) Refill(ctx context.Context) error {
	at, last := p.currentEndpoint(), p.Status()
	s := p.probeAt(ctx, at)
	if s.state == Wiped || s.state == Online && s.badMarker || s.rootMissing && last.RootMissing {
		return p.remake(ctx, at)
	}
	p.probe(ctx)
	return ctx.Err()
}

// takePlace erases any peer of an unfinished volume that was found at a new peer's address. It then
// stores the marker ahead of all else, so that whatever an interruption leaves can be recognised.
func (p *Peer) takePlace(ctx context.Context, found marker) error {
	store := p.currentEndpoint().store
	err := store.MakeDir(ctx, "")
	if err == nil && found != (marker{}) {
		err = erase(ctx, store, found)
	}
	if err == nil {
		err = p.putMarker(ctx, store)
	}
	if err != nil {
		return p.errUnwritable(err)
	}
	return nil
}

func (p *Peer) errUnwritable(cause error) error {
	return fmt.Errorf("peer %s cannot be written: %w; make it writable, or choose another", p, cause)
}

// remake gives the peer its directories, and then its marker.
func (p *Peer) remake(ctx context.Context, at *endpoint) error {
	err := at.store.MakeDir(ctx, "")
	if err == nil {
		err = p.makeDirs(ctx, at.store)
	}
	if err == nil {
		err = p.putMarker(ctx, at.store)
	}
	if err != nil {
		return p.errUnwritable(err)
	}
	return p.beginUse(ctx, at)
}

// initialize gives a joining peer, which has its marker, the directories that it lacks.
func (p *Peer) initialize(ctx context.Context, at *endpoint) error {
	if err := p.makeDirs(ctx, at.store); err != nil {
		return p.errUnwritable(err)
	}
	return p.beginUse(ctx, at)
}

func (p *Peer) putMarker(ctx context.Context, store peers.Store) error {
	return store.Put(ctx, MarkerName, bytes.NewReader(p.marker().encode()))
}

func (p *Peer) beginUse(ctx context.Context, at *endpoint) error {
	s := p.probeAt(ctx, at)
	p.recordProbe(at, s)
	if s.err != nil {
		return s.err
	}
	return p.KeepBallast(ctx)
}

func (p *Peer) makeDirs(ctx context.Context, store peers.Store) error {
	if err := store.MakeDir(ctx, p.ID.String()); err != nil {
		return err
	}
	return cmp.Or(task.Each(allDirs, func(dir string) error { return store.MakeDir(ctx, p.path(dir)) })...)
}
