package pool

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/peers"
)

// ErrOffline means that a request failed because of the peer's state. It says nothing about
// the object: any other error comes from a peer that was confirmed to be there afterwards.
var ErrOffline = errors.New("offline")

const attempts = 3

// do runs a request, again if the connection broke and came back.
func (p *Peer) do(ctx context.Context, request func(peers.Store) error) error {
	for attempt := 1; ; attempt++ {
		if status := p.Status(); status.State != Online && status.State != Full {
			return fmt.Errorf("peer %s is %w: %w", status.Location, ErrOffline, advice.Opaque(status.Problem))
		}
		at := p.currentSite()
		err := request(at.store)
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, errors.ErrUnsupported):
			return err
		case !p.Online(): // another request has found that out
		case errors.Is(err, peers.ErrFull):
			p.noteRefusal()
			return fmt.Errorf("peer %s: %w", at.location, err)
		case errors.Is(err, peers.ErrTimeout), errors.Is(err, peers.ErrUnreachable) && attempt >= attempts:
			p.see(at, probeResult{state: Offline, err: err})
		case p.probe(ctx) && at == p.currentSite() && !errors.Is(err, peers.ErrUnreachable):
			return fmt.Errorf("peer %s: %w", at.location, err)
		}
	}
}

// Put stores an object durably. If the peer is full, it deletes as much ballast as reserve allows.
func (p *Peer) Put(ctx context.Context, name string, data []byte, reserve Reserve) error {
	put := func(store peers.Store) error {
		var source io.Reader = &meteredReader{ctx: ctx, data: bytes.NewReader(data)}
		// A throttled put would keep the others waiting.
		if len(data) > largePut && !meterOf(ctx).throttled() {
			t := &gatedReader{ctx: ctx, peer: p, data: source}
			defer t.end()
			source = t
		}
		return store.Put(ctx, p.path(name), source)
	}
	began := time.Now()
	err := p.do(ctx, put)
	if errors.Is(err, fs.ErrNotExist) { // the peer is there, but has lost a directory
		if err = p.do(ctx, func(store peers.Store) error { return p.makeDirs(ctx, store) }); err == nil {
			err = p.do(ctx, put)
		}
	}
	for piece := ReserveForRemoval; errors.Is(err, peers.ErrFull) && piece <= reserve; piece++ {
		if p.Delete(ctx, ballastName(piece)) != nil {
			break
		}
		err = p.do(ctx, put)
	}
	if err == nil {
		p.noteStored(int64(len(data)), began)
	}
	if ctx.Err() == nil && !errors.Is(err, ErrOffline) && !errors.Is(err, peers.ErrFull) {
		p.pool.mu.Lock()
		defer p.pool.mu.Unlock()
		p.writeProblem = err
	}
	return err
}

// Read fills spans from an object, as [peers.Store] does.
func (p *Peer) Read(ctx context.Context, name string, spans []peers.Span) error {
	meter := meterOf(ctx)
	if err := meter.awaitDownload(ctx, spanBytes(spans)); err != nil {
		return err
	}
	done := p.beginRead(spanBytes(spans))
	err := p.do(ctx, func(store peers.Store) error { return store.Read(ctx, p.path(name), spans) })
	done(err == nil)
	if err == nil {
		meter.downloaded.Add(int64(spanBytes(spans)))
	}
	return err
}

func spanBytes(spans []peers.Span) (n int) {
	for _, s := range spans {
		n += len(s.Data)
	}
	return n
}

// List returns the objects in one of the peer's directories.
func (p *Peer) List(ctx context.Context, dir string) (objects []peers.Object, err error) {
	err = p.do(ctx, func(store peers.Store) error {
		objects, err = store.List(ctx, p.path(dir))
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return p.pool.authentic(dir, objects), err
}

// Delete removes an object, if it is there.
func (p *Peer) Delete(ctx context.Context, name string) error {
	return p.do(ctx, func(store peers.Store) error { return store.Delete(ctx, p.path(name)) })
}

// HostHashIs reports whether the host says that an object has a SHA-256. If it does not, for
// whatever reason, only a download can tell.
func (p *Peer) HostHashIs(ctx context.Context, name string, want []byte) bool {
	if !p.Online() || !p.Status().HostHashes {
		return false
	}
	sum, err := p.currentSite().store.Hash(ctx, p.path(name))
	return err == nil && bytes.Equal(sum[:], want)
}

// TryHostHash finds out whether the host can hash objects, by having it hash the marker. That
// also shows that its shell sees the same files as its SFTP server.
func (p *Peer) TryHostHash(ctx context.Context) bool {
	works := p.hashesMarker(ctx)
	p.noteHostHashes(ctx, works)
	return works
}

// VerifyMarker probes the peer with the marker that is on its disk, not a cached one. If that is
// intact, it also does the work of [Peer.TryHostHash].
func (p *Peer) VerifyMarker(ctx context.Context) {
	works := p.hashesMarker(ctx)
	if p.probe(peers.Uncached(ctx)) && !p.Status().BadMarker {
		p.noteHostHashes(ctx, works)
	}
}

func (p *Peer) hashesMarker(ctx context.Context) bool {
	sum, err := p.currentSite().store.Hash(ctx, markerName)
	return err == nil && sum == sha256.Sum256(p.marker().encode())
}

func (p *Peer) noteHostHashes(ctx context.Context, works bool) {
	if ctx.Err() == nil {
		p.pool.mu.Lock()
		defer p.pool.unlockAndSave()
		p.entry.HostHashes = works
	}
}
