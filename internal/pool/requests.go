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
func (p *Peer) withRetries(ctx context.Context, request func(context.Context, peers.Store) error) error {
	return p.try(ctx, false, request)
}

// change is withRetries for a request that changes the peer. One that keeps breaking off is paused, and leaves the peer online.
func (p *Peer) change(ctx context.Context, request func(context.Context, peers.Store) error) error {
	return p.try(ctx, true, request)
}

func (p *Peer) try(ctx context.Context, isChange bool, request func(context.Context, peers.Store) error) error {
	for attempt := 1; ; attempt++ {
		p.pool.mu.Lock()
		at, last, answering := p.endpoint, p.lastProbe, p.answering
		p.pool.mu.Unlock()
		if last.state != Online {
			return fmt.Errorf("peer %s is %w: %w", at.location, ErrOffline, advice.Opaque(last.err))
		}
		whileAnswering, cancel := context.WithCancel(ctx)
		stop := context.AfterFunc(answering, cancel)
		err := request(whileAnswering, at.store)
		stop()
		cancel()
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, errors.ErrUnsupported):
			return err
		case answering.Err() != nil: // even if a probe has found it back already, the request would only hang again
			return fmt.Errorf("peer %s is %w: %w", at.location, ErrOffline, advice.Opaque(peers.ErrTimeout))
		case !p.Online(): // another request has found that out
		case errors.Is(err, peers.ErrRefused) && p.Status().State == Full:
			p.noteNoRoom()
			return fmt.Errorf("peer %s: %w: %w", at.location, peers.ErrFull, err)
		case errors.Is(err, peers.ErrFull):
			p.noteNoRoom()
			return fmt.Errorf("peer %s: %w", at.location, err)
		case isChange && attempt >= maxAttempts && errors.Is(err, peers.ErrUnreachable) && !errors.Is(err, peers.ErrTimeout):
			return fmt.Errorf("peer %s: %w", at.location, advice.Opaque(err)) // it has answered the probes in between
		case errors.Is(err, peers.ErrTimeout), errors.Is(err, peers.ErrUnreachable) && attempt >= maxAttempts:
			p.recordProbe(at, probeResult{state: Offline, err: err})
			if at == p.currentEndpoint() {
				return fmt.Errorf("peer %s is %w: %w", at.location, ErrOffline, advice.Opaque(err))
			}
		default:
			online := p.probe(ctx)
			if online && at == p.currentEndpoint() && !errors.Is(err, peers.ErrUnreachable) {
				return fmt.Errorf("peer %s: %w", at.location, err)
			}
		}
	}
}

// Put stores an object durably. If the peer is or may be full, it deletes as much ballast as reserve allows.
func (p *Peer) Put(ctx context.Context, name string, data []byte, reserve Reserve) (err error) {
	kind := putOf(name)
	if err := p.Paused(kind); err != nil && (reserve == NoReserve || !MayBeFull(err)) {
		return err
	}
	var answer error
	defer func() { p.noteChange(ctx, kind, name, answer, err) }()
	if err := p.removeLeftovers(ctx, kind); err != nil {
		return err
	}
	put := func(ctx context.Context, store peers.Store) error {
		var source io.Reader = &meteredReader{ctx: ctx, data: bytes.NewReader(data)}
		// A throttled put would keep the others waiting.
		if len(data) > largePut && !meterOf(ctx).throttled() {
			gated := &gatedReader{ctx: ctx, peer: p, data: source}
			defer gated.release()
			source = gated
		}
		answer = store.Put(ctx, p.path(name), source)
		return answer
	}
	began := time.Now()
	err = p.change(ctx, put)
	if errors.Is(err, fs.ErrNotExist) { // the peer is there, but has lost a directory
		err = p.withRetries(ctx, p.makeDirs)
		if err == nil {
			err = p.change(ctx, put)
		}
	}
	for piece := ReserveForRemoval; MayBeFull(err) && piece <= reserve; piece++ {
		if deleteErr := p.Delete(ctx, ballastName(piece)); deleteErr != nil {
			break
		}
		err = p.change(ctx, put)
	}
	if err == nil {
		p.noteStored(int64(len(data)), began)
	}
	return err
}

// MayBeFull reports whether an error is for lack of space, or is a refusal that may be.
func MayBeFull(err error) bool {
	return errors.Is(err, peers.ErrFull) || errors.Is(err, peers.ErrRefused)
}

// Read fills spans from an object, as [peers.Store] does.
func (p *Peer) Read(ctx context.Context, name string, spans []peers.Span) error {
	meter := meterOf(ctx)
	if err := meter.awaitDownload(ctx, spanBytes(spans)); err != nil {
		return err
	}
	done := p.beginRead(spanBytes(spans))
	err := p.withRetries(ctx, func(ctx context.Context, store peers.Store) error {
		return store.Read(peers.WithProgress(ctx, p.noteReceived), p.path(name), spans)
	})
	done(err == nil)
	if err == nil {
		meter.downloaded.Add(int64(spanBytes(spans)))
	} else if errors.Is(err, fs.ErrPermission) {
		p.noteDenied(name, err)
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
	err = p.withRetries(ctx, func(ctx context.Context, store peers.Store) error {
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
	if err := p.Paused(deletion); err != nil {
		return err
	}
	var answer error
	err := p.change(ctx, func(ctx context.Context, store peers.Store) error {
		answer = store.Delete(ctx, p.path(name))
		return answer
	})
	p.noteChange(ctx, deletion, name, answer, err)
	return err
}
