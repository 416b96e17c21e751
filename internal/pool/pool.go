// Package pool turns the dumb stores of package peers into the peers of one volume.
//
// It knows which peer is at which address, by the marker that each carries, and whether that
// peer is online, wiped or full. Every request to a peer goes through a [Peer], which adds the
// retries, the counting and the rate limits.
//
// A peer keeps its objects in a directory named by its id, and a put never makes directories.
// So no write can land on a disk that was swapped, or on the mount point of one that is gone.
package pool

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Options say how the peers are reached.
type Options struct {
	peers.Options
	// Wrap, if set, stands between the pool and each store.
	Wrap func(peers.Location, peers.Store) peers.Store
	// Passphrase is called only for an encrypted volume, and perhaps more than once.
	Passphrase func() (string, error)
}

// Pool is the set of a volume's peers. It is safe for concurrent use.
type Pool struct {
	options Options
	life    context.Context // ends at Close
	stop    context.CancelFunc
	changed chan struct{}
	keys    *seal.Keys // set before anything that needs them is stored or read
	alerts  atomic.Uint64

	// mu guards the rest, and the mutable fields of every Peer.
	mu      sync.Mutex
	book    *book
	members []*Peer
	known   map[meta.ID]*Peer // the members, and peers about to join or just gone
}

func newPool(b *book, options Options) *Pool {
	if options.SSHCommand == "" {
		options.SSHCommand = b.SSHCommand
	}
	life, stop := context.WithCancel(context.Background())
	return &Pool{
		options: options, life: life, stop: stop, book: b,
		changed: make(chan struct{}, 1), known: map[meta.ID]*Peer{},
	}
}

// New returns the empty pool of a new volume. It writes nothing to dir until [Pool.Publish].
func New(dir string, options Options) *Pool {
	return newPool(newBook(dir, options.SSHCommand), options)
}

// Open returns the pool whose address book is in dir. Until [Pool.SetRoster] it holds every
// peer in the book. All peers are offline until they are probed.
func Open(dir string, options Options) (*Pool, error) {
	b, err := loadBook(dir)
	if err != nil {
		return nil, err
	}
	p := newPool(b, options)
	var roster []meta.Member
	for _, e := range b.Peers {
		roster = append(roster, meta.Member{ID: e.ID})
	}
	if err := p.SetRoster(roster); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// Publish writes the address book of a new or recovered volume, which from then on exists here.
func (p *Pool) Publish() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.book.draft = false
	return p.book.save()
}

// ReadOnly reports whether this client must write nothing to the peers.
func (p *Pool) ReadOnly() bool { return p.book.ReadOnly }

// SSHCommand returns what stands in for ssh, or nothing.
func (p *Pool) SSHCommand() string { return p.options.SSHCommand }

// Volume returns the id of the volume.
func (p *Pool) Volume() meta.ID { return p.book.Volume }

// SetRoster makes the members those of a roster.
func (p *Pool) SetRoster(roster []meta.Member) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	members := make([]*Peer, len(roster))
	for i, m := range roster {
		peer := p.known[m.ID]
		if peer == nil {
			var err error
			if peer, err = p.newPeer(p.book.entry(m.ID, m.Location)); err != nil {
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

// CopyPeer returns the peer for the full copies, in a code that keeps any. That is the first that
// stays, whose seat passes to its replacement.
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

// Alerts counts the alerts, for those who must not take them from [Pool.Changed].
func (p *Pool) Alerts() uint64 { return p.alerts.Load() }

// Close ends all connections.
func (p *Pool) Close() error {
	p.stop()
	p.mu.Lock()
	var stores []peers.Store
	for _, peer := range p.known {
		stores = append(stores, peer.site.store)
	}
	p.mu.Unlock()
	return errors.Join(Each(stores, peers.Store.Close)...)
}

// Each calls do on all items at once, and returns the results in their order.
func Each[T, R any](items []T, do func(T) R) []R {
	results := make([]R, len(items))
	var wg sync.WaitGroup
	for i, item := range items {
		if i == len(items)-1 { // waking another thread costs more than many a call
			results[i] = do(item)
		} else {
			wg.Go(func() { results[i] = do(item) })
		}
	}
	wg.Wait()
	return results
}
