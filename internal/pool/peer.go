package pool

import (
	"cmp"
	"context"
	"errors"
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

// endpoint is an address and the connection to it. Two peers exchange endpoints when their disks are
// swapped.
type endpoint struct {
	location peers.Location
	store    peers.Store
	bucket   bool
}

// Peer is one store of the volume.
type Peer struct {
	ID meta.ID

	pool       *Pool
	probing    chan struct{} // held while a probe runs
	uploadGate chan struct{} // held while a large put sends its data; see gatedReader

	// Guarded by pool.mu.
	entry        *statedir.Peer
	endpoint     *endpoint
	leaving      bool
	lastProbe    probeResult
	probePause   time.Duration // between probes while it is unreachable
	probePauses  backoff.ExponentialBackOff
	readTimes    readTimes
	refusedAt    time.Time // when it last refused a put for lack of space
	bytesPut     int64     // the disk space that all puts so far have used
	refusals     [anyChange + 1]refusals
	denied       error // of reading entry.Denied
	hashTimedOut time.Time
	onlineSince  time.Time
	// answering ends when the peer has timed out, so that no other request waits for a timeout of its own.
	answering     context.Context
	stopAnswering context.CancelFunc
}

var errNotProbed = errors.New("not probed yet")

// newPeer is called with p.mu held.
func (p *Pool) newPeer(e *statedir.Peer) (*Peer, error) {
	location, err := peers.Parse(e.Location)
	if err != nil {
		return nil, err
	}
	s, err := p.openEndpoint(location)
	if err != nil {
		return nil, err
	}
	peer := &Peer{
		ID: e.ID, pool: p, entry: e, endpoint: s,
		probing: make(chan struct{}, 1), uploadGate: make(chan struct{}, 1),
		probePauses: backoff.ExponentialBackOff{InitialInterval: minBackoff, Multiplier: 2, MaxInterval: maxBackoff},
		lastProbe:   probeResult{state: Offline, err: errNotProbed},
	}
	if err := p.timedOut[location]; err != nil {
		peer.lastProbe.err, peer.lastProbe.ended = err, time.Now()
	}
	peer.answering, peer.stopAnswering = context.WithCancel(context.Background())
	p.known[e.ID] = peer
	return peer, nil
}

func (p *Pool) openEndpoint(location peers.Location) (*endpoint, error) {
	store, err := peers.Open(location, p.options.Options)
	if err == nil && p.options.Wrap != nil {
		store = p.options.Wrap(location, store)
	}
	if isBucket(location) {
		kept := p.counts.of(location)
		store = newCountingStore(store, 1+p.ListAtOnce()/len(PackDirs), kept, func(dirs map[string]dirCount) { p.counts.keep(location, dirs) })
	}
	return &endpoint{location: location, store: store, bucket: isBucket(location)}, err
}

// Status describes a peer as it was last seen.
type Status struct {
	Location peers.Location
	State    State
	Problem  error // why it is not online
	// WriteProblem is why its last put of some kind failed, although it was online and had room.
	// DeleteProblem is the same for its last deletion.
	WriteProblem, DeleteProblem error
	// Denied is the error of an object that it does not permit to be read.
	Denied       error
	DeniedObject string
	OnlineSince  time.Time
	RootMissing  bool // offline only because its directory is gone: [Peer.Refill] makes it anew
	BadMarker    bool // online, and recognised by its directory alone
	AwaySince    time.Time
	HostHashes   bool
	// RecordsVerified is when its commit records were last checked.
	RecordsVerified time.Time
	// SampledUntil and SampleFailed are as in [statedir.Peer].
	SampledUntil, SampleFailed time.Time
	Info                       peers.Info
}

// Status returns what is known of the peer, without asking it.
func (p *Peer) Status() Status {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	s := Status{
		Location: p.endpoint.location, State: p.lastProbe.state, Problem: p.lastProbe.err, Info: p.lastProbe.info,
		WriteProblem: p.writeProblem(), DeleteProblem: p.refusals[deletion].recent(), Denied: cmp.Or(p.lastProbe.markerDenied, p.denied), DeniedObject: p.entry.Denied,
		OnlineSince: p.onlineSince, SampledUntil: p.entry.SampledUntil, SampleFailed: p.entry.SampleFailed,
		RootMissing: p.lastProbe.rootMissing, BadMarker: p.lastProbe.badMarker,
		AwaySince: p.entry.AwaySince, HostHashes: p.entry.HostHashes, RecordsVerified: p.entry.RecordsVerified,
	}
	if s.State == Online && p.full() {
		s.State = Full
	}
	return s
}

// String returns the address.
func (p *Peer) String() string { return p.currentEndpoint().location.String() }

// Online reports whether the peer can be read. A nil peer cannot.
func (p *Peer) Online() bool {
	if p == nil {
		return false
	}
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.lastProbe.state == Online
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

func (p *Peer) currentEndpoint() *endpoint {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.endpoint
}
