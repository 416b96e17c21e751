package pool

import (
	"errors"
	"log/slog"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// State is what was last seen at a peer's address.
type State string

// The states of a peer.
const (
	Online  State = "online"
	Full    State = "full"    // online, but takes no more fragments
	Wiped   State = "wiped"   // the same filesystem, with an empty directory
	Offline State = "offline" // anything else; the content may well come back
)

// site is an address and the connection to it. Peers exchange sites when disks are swapped.
type site struct {
	location peers.Location
	store    peers.Store
}

// Peer is one store of the volume.
type Peer struct {
	ID meta.ID

	pool    *Pool
	probing chan struct{} // held while a probe runs
	sending chan struct{} // held while a large put sends its data

	// Guarded by pool.mu.
	entry        *statedir.Peer
	site         *site
	leaving      bool
	seen         probeResult
	probePause   time.Duration // between probes while it is unreachable
	probePauses  backoff.ExponentialBackOff
	readTimes    readTimes
	refused      time.Time // when it last refused a put for lack of space
	taken        int64     // bytes that puts have taken of its disk
	writeProblem error
}

// newPeer is called with p.mu held.
func (p *Pool) newPeer(e *statedir.Peer) (*Peer, error) {
	location, err := peers.Parse(e.Location)
	if err != nil {
		return nil, err
	}
	s, err := p.openSite(location)
	if err != nil {
		return nil, err
	}
	peer := &Peer{
		ID: e.ID, pool: p, entry: e, site: s,
		probing: make(chan struct{}, 1), sending: make(chan struct{}, 1),
		probePauses: backoff.ExponentialBackOff{InitialInterval: minBackoff, Multiplier: 2, MaxInterval: maxBackoff},
		seen:        probeResult{state: Offline, err: errors.New("not probed yet")},
	}
	p.known[e.ID] = peer
	return peer, nil
}

func (p *Pool) openSite(location peers.Location) (*site, error) {
	store, err := peers.Open(location, p.options.Options)
	if err == nil && p.options.Wrap != nil {
		store = p.options.Wrap(location, store)
	}
	return &site{location: location, store: store}, err
}

// Status describes a peer as it was last seen.
type Status struct {
	Location peers.Location
	State    State
	Problem  error // why it is not online
	// WriteProblem is why its last put failed, although it was online and had room.
	WriteProblem error
	Remakable    bool // offline only because its directory is gone: [Peer.Refill] makes it anew
	BadMarker    bool // online, and recognised by its directory alone
	AwaySince    time.Time
	HostHashes   bool
	// RecordsVerified is when its commit records were last checked.
	RecordsVerified time.Time
	Info            peers.Info
}

// Status returns what is known of the peer, without asking it.
func (p *Peer) Status() Status {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	s := Status{
		Location: p.site.location, State: p.seen.state, Problem: p.seen.err, Info: p.seen.info,
		WriteProblem: p.writeProblem, Remakable: p.seen.remakable, BadMarker: p.seen.badMarker,
		AwaySince: p.entry.AwaySince, HostHashes: p.entry.HostHashes, RecordsVerified: p.entry.RecordsVerified,
	}
	if s.State == Online && p.full() {
		s.State = Full
	}
	return s
}

// String returns the address.
func (p *Peer) String() string { return p.currentSite().location.String() }

// Online reports whether the peer can be read. A nil peer cannot.
func (p *Peer) Online() bool {
	if p == nil {
		return false
	}
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.seen.state == Online
}

// Leaving reports whether the peer is being emptied.
func (p *Peer) Leaving() bool {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.leaving
}

// NoteRecordsVerified records that the peer's commit records have just been checked.
func (p *Peer) NoteRecordsVerified() {
	p.pool.mu.Lock()
	defer p.pool.unlockAndSave()
	p.entry.RecordsVerified = time.Now()
}

func (p *Peer) currentSite() *site {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.site
}

// see records what was found at a site, unless the peer has moved meanwhile.
func (p *Peer) see(at *site, s probeResult) {
	p.pool.mu.Lock()
	defer p.pool.unlockAndSave()
	if at != p.site {
		return
	}
	if s.state != p.seen.state || p.seen.ended.IsZero() {
		if s.state == Online {
			slog.Info("peer is online", "peer", at.location.String())
		} else {
			slog.Warn("peer is "+string(s.state), "peer", at.location.String(), "cause", s.err)
		}
		p.pool.Alert()
	}
	// The free space was asked for before the latest puts ended.
	s.ended, s.info.Free = time.Now(), max(0, s.info.Free-(p.taken-s.taken))
	p.seen = s
	if s.state == Offline {
		p.probePause = p.probePauses.NextBackOff()
		if p.entry.AwaySince.IsZero() {
			p.entry.AwaySince = s.ended
		}
	} else {
		p.probePauses.Reset()
		p.entry.AwaySince = time.Time{}
	}
	if s.state == Online {
		p.entry.Filesystem = s.info.Identity
		if s.info.Free > p.entry.FreeWhenFull+minRoom {
			p.noteRoom()
		}
		p.entry.FreeWhenFull = min(p.entry.FreeWhenFull, s.info.Free) // the disk may have filled unseen
	}
}
