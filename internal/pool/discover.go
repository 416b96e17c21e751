package pool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Discover returns the pool of the volume whose peers are at some addresses, and why any of those
// is no use. It writes nothing to them, nor to dir until [Pool.Publish]. If dir has an address
// book of that volume, it keeps what that says of the other peers.
//
// Addresses that only commit records give are not used before [Pool.TrustRecorded].
func Discover(ctx context.Context, dir string, locations []peers.Location, readOnly bool, options Options) (_ *Pool, useless []error, err error) {
	if err := checkDistinct(locations); err != nil {
		return nil, nil, err
	}
	b, err := loadBook(dir)
	if _, newer := errors.AsType[NewerFormat](err); newer {
		return nil, nil, err
	}
	if err != nil {
		b = &book{Format: Format, dir: dir}
	}
	b.SSHCommand, b.ReadOnly, b.draft, b.wary = cmp.Or(options.SSHCommand, b.SSHCommand), readOnly, true, true
	p := newPool(b, options)
	var roster []meta.Member
	known := b.Volume != 0
	for i, found := range Each(locations, func(l peers.Location) identity { return p.identify(ctx, l) }) {
		_, newer := errors.AsType[NewerFormat](found.err)
		twin := slices.IndexFunc(roster, func(m meta.Member) bool { return m.ID == found.Peer })
		switch b.Volume = cmp.Or(b.Volume, found.Volume); {
		case newer:
			return nil, nil, fmt.Errorf("peer %s: %w", locations[i], found.err)
		case found.err != nil:
			useless = append(useless, fmt.Errorf("%s: %w", locations[i], found.err))
		case found.Volume != 0 && found.Volume != b.Volume && known:
			return nil, nil, fmt.Errorf("%s holds the state of another volume than %s does; name another state directory with --volume", dir, locations[i])
		case found.Volume != 0 && found.Volume != b.Volume:
			return nil, nil, fmt.Errorf("%s and %s belong to different volumes; give the peers of one", roster[0].Location, locations[i])
		case twin >= 0:
			return nil, nil, fmt.Errorf("%s and %s are the same peer, or copies of it; give each peer once", roster[twin].Location, locations[i])
		default:
			roster = append(roster, meta.Member{ID: found.Peer, Location: locations[i].String()})
			e := b.entry(found.Peer, "")
			e.Location, e.Unconfirmed = locations[i].String(), false
		}
	}
	if b.Volume == 0 || len(roster) == 0 {
		return nil, nil, fmt.Errorf("%w; give the directories that were given to init, wherever they are now", cmp.Or(ctx.Err(), cmp.Or(useless...), errBadMarker))
	}
	if err := p.SetRoster(roster); err != nil {
		return nil, nil, errors.Join(err, p.Close())
	}
	return p, useless, nil
}

type identity struct {
	marker // without the volume, if the peer is known by its directory alone
	err    error
}

func (p *Pool) identify(ctx context.Context, location peers.Location) (found identity) {
	at, err := p.openSite(location)
	if err != nil {
		return identity{err: err}
	}
	defer func() { _ = at.store.Close() }()
	found.marker, found.err = readMarker(ctx, at.store)
	if !errors.Is(found.err, errBadMarker) && !errors.Is(found.err, fs.ErrNotExist) {
		return found
	}
	objects, _ := at.store.List(ctx, "")
	objects = slices.DeleteFunc(objects, func(o peers.Object) bool { return !o.Dir || found.Peer.UnmarshalText([]byte(o.Name)) != nil })
	if found.err = nil; len(objects) != 1 {
		found.err = errors.New("no peer is there")
	}
	return found
}

func (p *Peer) unconfirmed() bool {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.entry.Unconfirmed
}

// TrustRecorded starts to use the recorded addresses of the peers that [Discover] was not given,
// and reports whether there are any. It does not if one that it was given is also still at its
// recorded address: then those are copies, and the rest may be serving the original.
func (p *Pool) TrustRecorded(ctx context.Context, recorded []meta.Member) bool {
	if !slices.ContainsFunc(p.Members(), (*Peer).unconfirmed) || slices.Contains(Each(recorded, func(m meta.Member) bool {
		location, err := peers.Parse(m.Location)
		peer := p.Peer(m.ID)
		return err == nil && !peer.unconfirmed() && !sameAddress(location, peer.currentSite().location) && p.identify(ctx, location).Peer == m.ID
	}), true) {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.book.wary = false
	for _, e := range p.book.Peers {
		e.Unconfirmed = false
	}
	return true
}
