package pool

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/localpath"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Join makes new peers, with their directories if needed. They become members with the next
// roster that names them. If one fails none is made; undo takes them all away again.
func (p *Pool) Join(ctx context.Context, locations ...peers.Location) (joined []*Peer, undo func(), err error) {
	if err := cmp.Or(checkDistinct(locations), p.checkUnnested(locations)); err != nil {
		return nil, nil, err
	}
	var undos []func()
	undoAll := func() {
		for _, undo := range slices.Backward(undos) {
			undo()
		}
	}
	defer func() {
		if err != nil {
			undoAll()
		}
	}()
	for _, location := range locations {
		p.mu.Lock()
		peer, err := p.newPeer(&statedir.Peer{ID: meta.NewID(), Location: location.String(), RecordsVerified: time.Now()})
		p.mu.Unlock()
		if err != nil {
			return nil, nil, err
		}
		joined = append(joined, peer)
	}
	if err := cmp.Or(task.Each(joined, func(peer *Peer) error { _, err := peer.checkVacant(ctx, nil); return err })...); err != nil {
		return nil, nil, err
	}
	// One at a time, so that a second address of the same directory finds the first's marker.
	for i, peer := range joined {
		former, err := peer.checkVacant(ctx, joined[:i])
		if err != nil {
			return nil, nil, err
		}
		if former == 0 {
			undos = append(undos, peer.undoer(ctx))
		} else {
			peer.resume(former)
			undos = append(undos, peer.Forget)
		}
		if err := peer.fill(ctx, peer.currentSite()); err != nil {
			return nil, nil, err
		}
	}
	task.Each(joined, func(peer *Peer) bool { return peer.TryHostHash(ctx) })
	p.mu.Lock()
	for _, peer := range joined {
		p.entries = append(p.entries, peer.entry)
	}
	p.copyEntries()
	p.mu.Unlock()
	return joined, undoAll, p.config.Save()
}

// checkVacant refuses an address that holds a volume's peer, other than one that has left
// this volume or never finished joining it. It returns the id of such a one.
func (p *Peer) checkVacant(ctx context.Context, joining []*Peer) (former meta.ID, err error) {
	m, err := readMarker(ctx, p.currentSite().store)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return 0, nil
	case errors.Is(err, peers.ErrUnreachable) && strings.HasPrefix(p.String(), "s3://"):
		return 0, fmt.Errorf("peer %s: %w", p, err) // it names the way out
	case errors.Is(err, peers.ErrUnreachable):
		return 0, fmt.Errorf("peer %s: %w; check that plain ssh logs in there without a prompt", p, err)
	case err != nil:
		return 0, fmt.Errorf("peer %s: %w; choose another directory", p, err)
	case m.Volume != p.pool.Volume():
		return 0, advice.Add(fmt.Errorf("peer %s already holds a volume", p), advice.ChooseDirOrRecover)
	}
	for _, other := range append(p.pool.Members(), joining...) {
		if other.ID == m.Peer {
			return 0, fmt.Errorf("peer %s is the same directory as peer %s; give each peer once", p, other)
		}
	}
	return m.Peer, nil
}

// resume gives a joining peer the id that it had before. What it still holds then serves as old
// generations, until gc takes them.
func (p *Peer) resume(id meta.ID) {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	if old := p.pool.known[id]; old != nil {
		p.pool.tasks.Go(context.Background(), func(context.Context) { _ = old.currentSite().store.Close() })
	}
	p.pool.removeEntry(id)
	delete(p.pool.known, p.ID)
	p.ID, p.entry.ID, p.pool.known[id] = id, id, p
}

// undoer returns a function that takes away all that fill is about to make.
func (p *Peer) undoer(ctx context.Context) func() {
	ctx = context.WithoutCancel(ctx)
	at := p.currentSite()
	info, err := at.store.Stat(ctx)
	madeRoot := err == nil && !info.Exists
	var madeDirs []string
	if at.location.Host() == "" {
		madeDirs = localpath.MissingDirs(at.location.Path())
	}
	return func() {
		_ = p.Erase(ctx)
		if madeRoot {
			_ = at.store.Delete(ctx, "")
		}
		for _, dir := range madeDirs {
			_ = os.Remove(dir)
		}
	}
}

// Refill mends a peer that was last seen wiped, remakable or with a bad marker. The disk may have
// been changed since, so it looks again, and writes nothing unless that still holds.
func (p *Peer) Refill(ctx context.Context) error {
	at, last := p.currentSite(), p.Status()
	s := p.look(ctx, at)
	if s.state == Wiped || s.state == Online && s.badMarker || s.remakable && last.Remakable {
		return p.fill(ctx, at)
	}
	p.probe(ctx)
	return ctx.Err()
}

// fill gives the peer its marker and empty directories, wherever they are missing.
func (p *Peer) fill(ctx context.Context, at *site) error {
	err := at.store.MakeDir(ctx, "")
	if err == nil {
		err = p.makeDirs(ctx, at.store)
	}
	if err == nil {
		err = at.store.Put(ctx, markerName, bytes.NewReader(p.marker().encode()))
	}
	if err != nil {
		return fmt.Errorf("peer %s cannot be written: %w; make it writable, or choose another", p, err)
	}
	s := p.look(ctx, at)
	if p.see(at, s); s.err != nil {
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
