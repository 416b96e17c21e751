package pool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// probeResult is what a probe has found at one endpoint.
type probeResult struct {
	state        State
	err          error
	info         peers.Info
	rootMissing  bool // as in Status
	badMarker    bool
	markerDenied error   // online by its directory alone, since the marker may not be read
	other        meta.ID // the peer of this volume that was there instead
	bytesPut     int64   // Peer.bytesPut when the probe began
	began, ended time.Time
}

// probe updates the state and reports whether the peer is online. Callers that arrive together
// share a probe, but never one that began before they asked, unless it timed out.
func (p *Peer) probe(ctx context.Context) bool {
	asked := time.Now()
	select {
	case p.probing <- struct{}{}:
		defer func() { <-p.probing }()
	case <-ctx.Done():
		return false
	}
	p.pool.mu.Lock()
	last := p.lastProbe
	p.pool.mu.Unlock()
	if last.began.After(asked) || last.ended.After(asked) && errors.Is(last.err, peers.ErrTimeout) {
		return last.state == Online
	}
	// Each exchange of endpoints puts one other member in its right place, so this many rounds are enough.
	for range p.pool.Members() {
		at := p.currentEndpoint()
		if p.unconfirmed() {
			p.recordProbe(at, probeResult{state: Offline, err: cmp.Or(p.pool.timedOut[at.location], p.whyUnconfirmed(at.location))})
			return false
		}
		s := p.probeAt(ctx, at)
		if ctx.Err() != nil {
			return false
		}
		if s.other != 0 {
			moved := p.swapEndpoints(ctx, at, s)
			if moved {
				continue
			}
		}
		p.recordProbe(at, s)
		if s.state == Online {
			p.recheckDenied(ctx, at)
		}
		if at == p.currentEndpoint() {
			break
		}
	}
	return p.Online()
}

// probeAt finds out whether the peer is at an endpoint. It leaves the peer's state as it is.
func (p *Peer) probeAt(ctx context.Context, at *endpoint) probeResult {
	p.pool.mu.Lock()
	s := probeResult{state: Offline, began: time.Now(), bytesPut: p.bytesPut}
	p.pool.mu.Unlock()
	s.info, s.err = at.store.Stat(ctx)
	if s.err != nil {
		return s
	}
	start := time.Now()
	m, err := readMarker(ctx, at.store)
	var newer format.NewerError
	switch {
	case errors.Is(err, peers.ErrUnreachable), errors.As(err, &newer):
		s.err = err
	case err != nil:
		p.probeWithoutMarker(ctx, at, &s)
		if s.badMarker && errors.Is(err, fs.ErrPermission) {
			s.badMarker, s.markerDenied = false, fmt.Errorf("peer %s: %w", at.location, err)
		}
	case m.Volume != p.pool.Volume():
		s.err = errors.New("it holds another volume")
	case m.Peer != p.ID:
		s.other, s.err = m.Peer, errors.New("it holds a former peer of this volume, or a copy of another; put the right disk there, or replace the peer with one at another address")
	default:
		s.state = Online
		p.noteLatency(time.Since(start))
	}
	if s.state == Wiped || s.rootMissing || s.state == Online && s.info.Identity != p.knownIdentity() {
		s.confirmDisk(ctx, at.store)
	}
	return s
}

func (p *Peer) knownIdentity() string {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.entry.Filesystem
}

// confirmDisk checks that the filesystem's identity is the same after the probe as before it. A disk
// that is unmounted during a probe would otherwise seem wiped, and one that is mounted during a probe
// would be recorded with the identity of its mount point.
func (s *probeResult) confirmDisk(ctx context.Context, store peers.Store) {
	again, err := store.Stat(ctx)
	if err == nil && again.Identity != s.info.Identity {
		err = errors.New("its disk is being mounted or unmounted")
	}
	if err != nil {
		s.state, s.err, s.rootMissing = Offline, err, false
	}
}

// probeWithoutMarker completes s for an endpoint whose marker is missing or damaged. The peer counts
// as wiped only if it is certain that this is the same filesystem, and that it is empty.
func (p *Peer) probeWithoutMarker(ctx context.Context, at *endpoint, s *probeResult) {
	_, err := at.store.List(ctx, p.ID.String())
	switch {
	case err == nil:
		s.state, s.badMarker = Online, true
	case !errors.Is(err, fs.ErrNotExist):
		s.err = err
	case s.info.Identity == "" || s.info.Identity != p.knownIdentity():
		s.err = advice.AddFor(errors.New("no peer is there, and its disk may not be mounted"), advice.AdoptEmptyDisk, at.location.String())
	case !s.info.Exists:
		s.rootMissing, s.err = true, advice.Add(errors.New("its directory is gone"), advice.RemakeOrMovePeer)
	default:
		other, err := p.otherFile(ctx, at.store)
		switch {
		case err != nil:
			s.err = err
		case other != "":
			s.err = advice.AddFor(fmt.Errorf("no peer is there, but other files are, such as %q", other), advice.AdoptBesideOtherFiles, at.location.String())
		default:
			s.state, s.err = Wiped, advice.Add(errors.New("its content is gone"), advice.RefillPeer)
		}
	}
}

// swapEndpoints exchanges endpoints with the member that was found at this peer's, unless that member
// is also at its own: then what was found is a stray copy of it. It reports whether this peer may now
// have another endpoint, and so must be probed again.
func (p *Peer) swapEndpoints(ctx context.Context, at *endpoint, found probeResult) bool {
	other := p.pool.Peer(found.other)
	if other == nil {
		return false
	}
	theirs := other.currentEndpoint()
	if !other.unconfirmed() && other.probeAt(ctx, theirs).state == Online {
		return p.currentEndpoint() != at
	}
	p.pool.mu.Lock()
	taken := other.bytesPut
	unmoved := p.endpoint == at && other.endpoint == theirs
	if unmoved {
		p.endpoint, other.endpoint = theirs, at
		p.entry.Location, other.entry.Location = other.entry.Location, p.entry.Location
		p.entry.Unconfirmed, other.entry.Unconfirmed = other.entry.Unconfirmed, false
	}
	p.pool.mu.Unlock()
	if unmoved {
		other.recordProbe(at, probeResult{state: Online, info: found.info, began: found.began, bytesPut: taken})
	}
	return true
}

// recordProbe makes what was found at an endpoint the state of the peer, unless the peer has moved
// meanwhile.
func (p *Peer) recordProbe(at *endpoint, s probeResult) {
	defer p.pool.config.SaveIfChanged() // also saves a new roster, and repeats a save that has failed
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	defer p.pool.copyEntries()
	if at != p.endpoint {
		return
	}
	if s.state != p.lastProbe.state || p.lastProbe.ended.IsZero() {
		if s.state == Online {
			slog.Info("peer is online", "peer", at.location.String())
		} else {
			slog.Warn("peer is "+string(s.state), "peer", at.location.String(), "cause", s.err)
		}
		p.pool.Alert()
	}
	s.ended = time.Now()
	// The free space that the probe found does not count the puts that have ended since it began.
	s.info.Free = max(0, s.info.Free-(p.bytesPut-s.bytesPut))
	if s.state == Online && p.lastProbe.state != Online {
		p.onlineSince = s.ended
	}
	if errors.Is(s.err, peers.ErrTimeout) {
		p.stopAnswering()
		p.answering, p.stopAnswering = context.WithCancel(context.Background())
	}
	if s.state == Offline && !s.began.IsZero() { // it has not hung on a change alone, but is away as a whole
		p.refusals[anyChange] = refusals{}
	}
	p.lastProbe = s
	if s.state == Online {
		p.probePauses.Reset()
	} else {
		p.probePause = p.probePauses.NextBackOff()
	}
	if s.state == Offline {
		if p.entry.AwaySince.IsZero() {
			p.entry.AwaySince = s.ended
		}
	} else {
		p.entry.AwaySince = time.Time{}
	}
	if s.state == Online {
		p.entry.Filesystem = s.info.Identity
		if s.info.Free > p.entry.FreeWhenFull+minRoom {
			p.clearFull()
		}
		p.entry.FreeWhenFull = min(p.entry.FreeWhenFull, s.info.Free) // the disk may have filled unseen
	}
}
