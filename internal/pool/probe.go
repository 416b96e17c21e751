package pool

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

const (
	probeInterval = 5 * time.Second
	minBackoff    = time.Second
	maxBackoff    = 30 * time.Second
	reviveWait    = 2 * time.Second
)

// probeResult is the result of a probe.
type probeResult struct {
	state        State
	err          error
	info         peers.Info
	remakable    bool
	badMarker    bool
	other        meta.ID // the peer of this volume that was there instead
	taken        int64   // the peer's count when it began
	began, ended time.Time
}

// Probe looks at every member afresh, and returns when all have answered or timed out.
func (p *Pool) Probe(ctx context.Context) {
	task.Each(p.Members(), func(peer *Peer) bool {
		defer task.Waiting(ctx, "peer "+peer.String()+" to answer")()
		return peer.probe(ctx)
	})
}

// Revive is [Pool.Probe] for callers that are short of peers or space and are being waited
// for: it returns after a moment even if some hosts are silent.
func (p *Pool) Revive() {
	members := p.Members()
	answered, asked := make(chan bool, len(members)), 0
	for _, peer := range members {
		p.mu.Lock()
		silent := errors.Is(peer.seen.err, peers.ErrTimeout)
		p.mu.Unlock()
		if !silent {
			asked++
			p.tasks.Go(p.tasks.Context(), func(ctx context.Context) { answered <- peer.probe(ctx) })
		} else if len(peer.probing) == 0 {
			p.tasks.Go(p.tasks.Context(), func(ctx context.Context) { peer.probe(ctx) })
		}
	}
	timeout := time.After(reviveWait)
	for range asked {
		select {
		case <-answered:
		case <-timeout:
			return
		}
	}
}

// Watch probes the members until ctx ends, offline ones with a growing pause.
func (p *Pool) Watch(ctx context.Context) {
	tick := time.NewTicker(minBackoff / 2)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		for _, peer := range p.Members() {
			if peer.probeDue() {
				p.tasks.Go(ctx, func(ctx context.Context) { peer.probe(ctx) })
			}
		}
	}
}

func (p *Peer) probeDue() bool {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	pause := probeInterval
	if p.seen.state == Offline && errors.Is(p.seen.err, peers.ErrUnreachable) {
		pause = p.probePause
	}
	return len(p.probing) == 0 && time.Since(p.seen.ended) >= pause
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
	last := p.seen
	p.pool.mu.Unlock()
	if last.began.After(asked) || last.ended.After(asked) && errors.Is(last.err, peers.ErrTimeout) {
		return last.state == Online
	}
	// Each exchange of sites settles another peer, so this ends.
	for range p.pool.Members() {
		at := p.currentSite()
		if p.unconfirmed() {
			p.see(at, probeResult{state: Offline, err: advice.AddFor(ErrUnconfirmed, advice.ConfirmAddress, at.location.String())})
			return false
		}
		s := p.look(ctx, at)
		if ctx.Err() != nil {
			return false
		}
		if s.other != 0 && p.swapSites(ctx, at, s) {
			continue
		}
		if p.see(at, s); at == p.currentSite() {
			break
		}
	}
	return p.Online()
}

// look finds out whether the peer is at a site.
func (p *Peer) look(ctx context.Context, at *site) probeResult {
	p.pool.mu.Lock()
	s := probeResult{state: Offline, began: time.Now(), taken: p.taken}
	p.pool.mu.Unlock()
	if s.info, s.err = at.store.Stat(ctx); s.err != nil {
		return s
	}
	start := time.Now()
	m, err := readMarker(ctx, at.store)
	var newer format.NewerError
	switch {
	case errors.Is(err, peers.ErrUnreachable), errors.As(err, &newer):
		s.err = err
	case err != nil:
		p.lookWithoutMarker(ctx, at, &s)
	case m.Volume != p.pool.Volume():
		s.err = errors.New("it holds another volume")
	case m.Peer != p.ID:
		s.other, s.err = m.Peer, errors.New("it holds a former peer of this volume, or a copy of another; put the right disk there, or replace the peer with one at another address")
	default:
		s.state = Online
		p.noteLatency(time.Since(start))
	}
	if s.state == Wiped || s.remakable || s.state == Online && s.info.Identity != p.knownIdentity() {
		s.confirmDisk(ctx, at.store)
	}
	return s
}

func (p *Peer) knownIdentity() string {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.entry.Filesystem
}

// confirmDisk makes sure that the identity and the content were those of one disk. One that is
// unmounted between the two would seem wiped, and one that is mounted then would be recorded with
// the identity of its mount point.
func (s *probeResult) confirmDisk(ctx context.Context, store peers.Store) {
	again, err := store.Stat(ctx)
	if err == nil && again.Identity != s.info.Identity {
		err = errors.New("its disk is being mounted or unmounted")
	}
	if err != nil {
		s.state, s.err, s.remakable = Offline, err, false
	}
}

func (p *Peer) lookWithoutMarker(ctx context.Context, at *site, s *probeResult) {
	_, err := at.store.List(ctx, p.ID.String())
	switch {
	case err == nil:
		s.state, s.badMarker = Online, true
	case !errors.Is(err, fs.ErrNotExist):
		s.err = err
	case s.info.Identity == "" || s.info.Identity != p.knownIdentity():
		s.err = advice.AddFor(errors.New("no peer is there, and its disk may not be mounted"), advice.AdoptEmptyDisk, at.location.String())
	case !s.info.Exists:
		s.remakable, s.err = true, advice.Add(errors.New("its directory is gone"), advice.RemakeOrMovePeer)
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

// swapSites exchanges sites with the member that was found at this peer's, unless that member
// is also where it should be: then this is a stray copy of it.
func (p *Peer) swapSites(ctx context.Context, at *site, found probeResult) bool {
	other := p.pool.Peer(found.other)
	if other == nil {
		return false
	}
	theirs := other.currentSite()
	if !other.unconfirmed() && other.look(ctx, theirs).state == Online {
		return p.currentSite() != at
	}
	p.pool.mu.Lock()
	taken := other.taken
	unmoved := p.site == at && other.site == theirs
	if unmoved {
		p.site, other.site = theirs, at
		p.entry.Location, other.entry.Location = other.entry.Location, p.entry.Location
		p.entry.Unconfirmed, other.entry.Unconfirmed = other.entry.Unconfirmed, false
	}
	p.pool.mu.Unlock()
	if unmoved {
		other.see(at, probeResult{state: Online, info: found.info, began: found.began, taken: taken})
	}
	return true
}

// States returns the state of each member by id, or false if one has not been probed yet.
func (p *Pool) States() (map[string]State, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	states := map[string]State{}
	for _, peer := range p.members {
		if peer.seen.ended.IsZero() {
			return nil, false
		}
		states[peer.ID.String()] = peer.seen.state
	}
	return states, true
}
