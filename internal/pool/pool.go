// Package pool turns the plain object stores of package peers into the peers of one volume.
//
// A [Pool] knows the roster, which is the list of the volume's members, and the address of each. A
// [Peer] is one of them. Every request goes through a Peer, which adds retries, the counting of bytes,
// and rate limits.
//
// The root of each peer has a marker: a small file that names the volume and the peer. A probe reads
// the marker and the free space, and so gives the peer its [State]. It also notices when two members
// have changed places. All other objects lie in a directory named by the peer's id, and a store never
// makes a directory for a put. So no write can land on a disk that was swapped, or on the mount point
// of one that is gone.
//
// A full peer must still take the commits that free space on it. For those, fragments leave part of
// each disk unused (see [Peer.Room]), and each peer holds ballast that a put may delete (see
// [Reserve]).
//
// The pool keeps the addresses, and what it has last seen at each, in the [statedir.Config]. It holds
// its one mutex neither over a request to a peer nor while that file is written.
package pool

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Options say how the peers are reached.
type Options struct {
	peers.Options
	// Wrap, if set, stands between the pool and each store.
	Wrap func(peers.Location, peers.Store) peers.Store
	// ListAtOnce is the most packs that a volume may have to be listed whole at each look; 0 for the default.
	ListAtOnce int
}

// A volume of this many packs holds up to 24 GiB, and is listed in a few milliseconds of work for each peer.
const defaultListAtOnce = 1000

// Pool is the set of a volume's peers. It is safe for concurrent use.
type Pool struct {
	options Options
	volume  meta.ID
	config  *statedir.Config
	tasks   *task.Group // probes in the background, for which only Close waits
	changed chan struct{}
	alerts  atomic.Uint64
	sign    func(name string) string // nil on a plain volume; see [Pool.SignNames]

	counts *keptCounts // nil unless the pool is from [Open]

	unfinished []meta.ID                // see [Pool.TakeOverUnfinished]
	leftBehind bool                     // see [Pool.LeftBehind]
	timedOut   map[peers.Location]error // the addresses at which [Discover] has waited in vain

	// mu guards the rest, and the mutable fields of every Peer. Whoever changes an entry unlocks it
	// with unlockAndSave.
	mu      sync.Mutex
	entries []*statedir.Peer
	members []*Peer
	known   map[meta.ID]*Peer // the members, and peers about to join or just gone
	// distrustRecorded says that addresses from commit records are not to be used.
	distrustRecorded bool
	trustsLogins     bool // see [Pool.TrustLogins]
	// recorded is nil outside a recovery. It has the peers whose addresses only commit records give,
	// each with the address that [Pool.FollowRecorded] has last taken up, if any.
	recorded map[meta.ID]string
	lastPut  time.Time
}

func newPool(config *statedir.Config, options Options) *Pool {
	settings := config.Settings()
	options.SSHCommand = cmp.Or(options.SSHCommand, settings.SSHCommand)
	if uid, gid, ok := statedir.OtherOwner(config.Dir()); ok {
		options.Owner = &peers.Owner{UID: uid, GID: gid}
	}
	p := &Pool{
		options: options, volume: settings.Volume, config: config, tasks: task.NewGroup(),
		changed: make(chan struct{}, 1), known: map[meta.ID]*Peer{}, timedOut: map[peers.Location]error{},
	}
	for _, e := range settings.Peers {
		p.entries = append(p.entries, &e)
	}
	return p
}

// Open returns the pool of the peers in a configuration, which it keeps up to date with what it sees.
// Until [Pool.SetRoster] they are all members. All peers are offline until they are probed.
func Open(config *statedir.Config, options Options) (*Pool, error) {
	p := newPool(config, options)
	p.counts = loadCounts(config.Dir())
	var roster []meta.Member
	for _, e := range p.entries {
		roster = append(roster, meta.Member{ID: e.ID})
	}
	if err := p.SetRoster(roster); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// SSHCommand returns the command that is run in place of ssh, or "" if there is none.
func (p *Pool) SSHCommand() string { return p.options.SSHCommand }

// ListAtOnce returns the option of that name, or its default.
func (p *Pool) ListAtOnce() int { return cmp.Or(p.options.ListAtOnce, defaultListAtOnce) }

// StateDir returns the state directory.
func (p *Pool) StateDir() string { return p.config.Dir() }

// Volume returns the id of the volume.
func (p *Pool) Volume() meta.ID { return p.volume }

// SetRoster makes the members those of a roster.
func (p *Pool) SetRoster(roster []meta.Member) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	defer p.copyEntries() // the next probe saves them
	members := make([]*Peer, len(roster))
	for i, m := range roster {
		peer := p.known[m.ID]
		e := p.entryFor(m.ID, m.Location)
		if e.Location != m.Location && e.Location == string([]rune(m.Location)) {
			e.Location, peer = m.Location, nil // earlier versions saved U+FFFD for each byte that is not UTF-8
		}
		if peer == nil {
			var err error
			peer, err = p.newPeer(e)
			if err != nil {
				return fmt.Errorf("peer %s: %w", m.ID, err)
			}
		}
		peer.leaving = m.Leaving
		members[i] = peer
	}
	p.members = members
	return nil
}

// Roster returns the members as a commit records them.
func (p *Pool) Roster() []meta.Member {
	p.mu.Lock()
	defer p.mu.Unlock()
	roster := make([]meta.Member, len(p.members))
	for i, peer := range p.members {
		roster[i] = meta.Member{ID: peer.ID, Location: peer.entry.Location, Leaving: peer.leaving}
	}
	return roster
}

// Members returns the peers in the roster, in its order.
func (p *Pool) Members() []*Peer {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.members)
}

// Staying returns the members that are not leaving, in the order of the roster.
func (p *Pool) Staying() []*Peer { return slices.DeleteFunc(p.Members(), (*Peer).Leaving) }

// CopyPeer returns the peer for the full copies, in a code that keeps any. That is the first member
// that is not leaving. A peer that replaces it takes its place in the roster, and so this role too.
func (p *Pool) CopyPeer() *Peer {
	for _, peer := range p.Staying() {
		return peer
	}
	return nil
}

// Online returns the members that can be read now.
func (p *Pool) Online() []*Peer {
	return slices.DeleteFunc(p.Members(), func(peer *Peer) bool { return !peer.Online() })
}

// HasBucket reports whether any member is in an S3 bucket.
func (p *Pool) HasBucket() bool { return slices.ContainsFunc(p.Members(), (*Peer).IsBucket) }

// Writable returns the members that are online and not leaving.
func (p *Pool) Writable() []*Peer {
	return slices.DeleteFunc(p.Online(), (*Peer).Leaving)
}

// Peer returns the peer with an id, or nil.
func (p *Pool) Peer(id meta.ID) *Peer {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.known[id]
}

// Changed receives a value some time after a peer's state has changed or [Pool.Alert] was called.
func (p *Pool) Changed() <-chan struct{} { return p.changed }

// Alert tells whoever watches [Pool.Changed] that something on the peers needs repair.
func (p *Pool) Alert() {
	p.alerts.Add(1)
	select {
	case p.changed <- struct{}{}:
	default:
	}
}

// Alerts returns how many alerts there have been. Unlike a receive from [Pool.Changed], it takes
// nothing away from another watcher.
func (p *Pool) Alerts() uint64 { return p.alerts.Load() }

// Close ends all probes and connections, and waits for them.
func (p *Pool) Close() error {
	p.tasks.Close()
	p.mu.Lock()
	var stores []peers.Store
	for _, peer := range p.known {
		stores = append(stores, peer.endpoint.store)
	}
	p.mu.Unlock()
	return errors.Join(task.Each(stores, peers.Store.Close)...)
}

// States returns the state of each member by id, or false if one has not been probed yet.
func (p *Pool) States() (map[string]State, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	states := map[string]State{}
	for _, peer := range p.members {
		if peer.lastProbe.ended.IsZero() {
			return nil, false
		}
		states[peer.ID.String()] = peer.lastProbe.state
	}
	return states, true
}
