package pool

import (
	"bytes"
	"context"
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

const maxAttempts = 3

// withRetries runs a request, and repeats it if the connection broke and came back. After any other
// failure it probes the peer, so that a missing disk gives [ErrOffline] and never "no such object".
func (p *Peer) withRetries(ctx context.Context, request func(peers.Store) error) error {
	for attempt := 1; ; attempt++ {
		if status := p.Status(); status.State != Online && status.State != Full {
			return fmt.Errorf("peer %s is %w: %w", status.Location, ErrOffline, advice.Opaque(status.Problem))
		}
		at := p.currentEndpoint()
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
		case errors.Is(err, peers.ErrTimeout), errors.Is(err, peers.ErrUnreachable) && attempt >= maxAttempts:
			p.recordProbe(at, probeResult{state: Offline, err: err})
		default:
			online := p.probe(ctx)
			if online && at == p.currentEndpoint() && !errors.Is(err, peers.ErrUnreachable) {
				return fmt.Errorf("peer %s: %w", at.location, err)
			}
		}
	}
}

// Put stores an object durably. If the peer is full, it deletes as much ballast as reserve allows.
func (p *Peer) Put(ctx context.Context, name string, data []byte, reserve Reserve) error {
	put := func(store peers.Store) error {
		var source io.Reader = &meteredReader{ctx: ctx, data: bytes.NewReader(data)}
		// A throttled put would keep the others waiting.
		if len(data) > largePut && !meterOf(ctx).throttled() {
			gated := &gatedReader{ctx: ctx, peer: p, data: source}
			defer gated.release()
			source = gated
		}
		return store.Put(ctx, p.path(name), source)
	}
	began := time.Now()
	err := p.withRetries(ctx, put)
	if errors.Is(err, fs.ErrNotExist) { // the peer is there, but has lost a directory
		err = p.withRetries(ctx, func(store peers.Store) error { return p.makeDirs(ctx, store) })
		if err == nil {
			err = p.withRetries(ctx, put)
		}
	}
	for piece := ReserveForRemoval; errors.Is(err, peers.ErrFull) && piece <= reserve; piece++ {
		if deleteErr := p.Delete(ctx, ballastName(piece)); deleteErr != nil {
			break
		}
		err = p.withRetries(ctx, put)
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
	err := p.withRetries(ctx, func(store peers.Store) error { return store.Read(ctx, p.path(name), spans) })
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
	err = p.withRetries(ctx, func(store peers.Store) error {
		objects, err = store.List(ctx, p.path(dir))
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return p.pool.checkSignatures(dir, objects), err
}

// Delete removes an object, if it is there.
func (p *Peer) Delete(ctx context.Context, name string) error {
	return p.withRetries(ctx, func(store peers.Store) error { return store.Delete(ctx, p.path(name)) })
}
