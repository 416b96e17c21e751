package pool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Discover starts a recovery. It returns the pool of the volume whose peers are at the given
// addresses, and an error for each address that holds no usable peer. It writes nothing to the peers.
//
// config is a draft. If it names a volume, the peers must belong to that one, and its entries for
// other peers are kept. Otherwise Discover sets its volume.
//
// Commit records may name further peers. Their addresses are not used before [Pool.FollowRecorded].
func Discover(ctx context.Context, config *statedir.Config, locations []peers.Location, options Options) (_ *Pool, unusable []error, err error) {
	if err := checkDistinct(locations); err != nil {
		return nil, nil, err
	}
	p := newPool(config, options)
	p.distrustRecorded, p.recorded = true, map[meta.ID]string{}
	for _, e := range p.entries {
		if e.Unconfirmed {
			p.recorded[e.ID] = ""
		}
	}

	var roster []meta.Member
	known := p.volume != 0
	for i, found := range task.Each(locations, func(l peers.Location) identity { return p.identify(ctx, l) }) {
		p.volume = cmp.Or(p.volume, found.Volume)
		_, newer := errors.AsType[format.NewerError](found.err)
		otherVolume := found.Volume != 0 && found.Volume != p.volume
		duplicate := slices.IndexFunc(roster, func(m meta.Member) bool { return m.ID == found.Peer })
		if errors.Is(found.err, peers.ErrTimeout) {
			p.timedOut[locations[i]] = found.err
		}
		switch {
		case newer:
			return nil, nil, fmt.Errorf("peer %s: %w", locations[i], found.err)
		case found.err != nil:
			unusable = append(unusable, fmt.Errorf("%s: %w", locations[i], found.err))
		case otherVolume && known:
			err := fmt.Errorf("%s holds the state of another volume than %s does", config.Dir(), locations[i])
			return nil, nil, advice.Add(err, advice.ChooseStateDir)
		case otherVolume:
			return nil, nil, fmt.Errorf("%s and %s belong to different volumes; give the peers of one", roster[0].Location, locations[i])
		case duplicate >= 0:
			return nil, nil, fmt.Errorf("%s and %s are the same peer, or copies of it; give each peer once", roster[duplicate].Location, locations[i])
		default:
			roster = append(roster, meta.Member{ID: found.Peer, Location: locations[i].String()})
			e := p.entryFor(found.Peer, "")
			e.Location, e.Unconfirmed = locations[i].String(), false
			delete(p.recorded, e.ID)
		}
	}
	if p.volume == 0 || len(roster) == 0 {
		return nil, nil, advice.Add(cmp.Or(ctx.Err(), cmp.Or(unusable...), errBadMarker), advice.GiveOriginalPeers)
	}
	config.Update(func(s *statedir.Settings) { s.Volume = p.volume })
	if err := p.SetRoster(roster); err != nil {
		return nil, nil, errors.Join(err, p.Close())
	}
	return p, unusable, nil
}

// identity says which peer is at an address, or why none is.
type identity struct {
	marker // without the volume, if the peer is known by its directory alone
	err    error
}

// identify reads the marker at an address. If that is missing or damaged, it goes by the name of the
// peer's directory, provided that there is exactly one.
func (p *Pool) identify(ctx context.Context, location peers.Location) (found identity) {
	at, err := p.openEndpoint(location)
	if err != nil {
		return identity{err: err}
	}
	defer func() { _ = at.store.Close() }()
	found.marker, found.err = readMarker(ctx, at.store)
	if !errors.Is(found.err, errBadMarker) && !errors.Is(found.err, fs.ErrNotExist) {
		return found
	}
	objects, _ := at.store.List(ctx, "")
	objects = slices.DeleteFunc(objects, func(o peers.Object) bool { return !o.Dir || !isID(o.Name) })
	if len(objects) != 1 {
		return identity{err: errors.New("no peer is there")}
	}
	found.err = found.Peer.UnmarshalText([]byte(objects[0].Name))
	return found
}

func isID(name string) bool { return new(meta.ID).UnmarshalText([]byte(name)) == nil }
