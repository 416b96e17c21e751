package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

func (k *Keeper) find(name string) (*pool.Peer, error) {
	for _, peer := range k.volume.Pool.Find(name) {
		return peer, nil
	}
	return nil, fmt.Errorf("%s is not a peer of this volume, or has been removed already; see rcfs peer list", name)
}

// join makes a peer, and has commit put it into the roster.
func (k *Keeper) join(ctx context.Context, address string, commit func(meta.Member) error) error {
	location, err := peers.Parse(address)
	if err != nil {
		return err
	}
	joined, undo, err := k.volume.Pool.Join(ctx, location)
	if err != nil {
		return err
	}
	// The commit would copy the records too, but writers would wait for that.
	if _, err := k.volume.Journal.Mend(ctx, joined[0], nil); err != nil {
		undo()
		return err
	}
	err = commit(meta.Member{ID: joined[0].ID, Location: location.String()})
	if errors.Is(err, journal.ErrNotWritten) {
		undo()
	}
	return err
}

// AddPeer adds an empty peer, which takes new packs and any fragments that had no place. A peer
// that is leaving is taken back as it is.
func (k *Keeper) AddPeer(ctx context.Context, address string, options Options, progress Progress) (Report, error) {
	report, err := k.changePeers(ctx, options, progress, func() (*pool.Peer, error) {
		if peer, err := k.find(address); err == nil {
			if peer.Leaving() && peer.Online() {
				return nil, k.setLeaving(ctx, peer, false)
			}
			return nil, fmt.Errorf("%s is a peer already; if it is a new disk, run: rcfs peer replace %[2]s %[2]s", address, pool.Quote(peer.String()))
		}
		return nil, k.join(ctx, address, func(m meta.Member) error {
			return k.volume.Journal.SetRoster(ctx, append(k.volume.Pool.Roster(), m))
		})
	})
	report.Next = cmp.Or(report.Next, "rcfs rebalance, if old data should be spread onto it")
	return report, err
}

// ReplacePeer gives a new disk the place of a peer, and fills it: by copying if the old one is
// there, else by regenerating. The address may be the old one. With othersLost, every peer that
// is offline is given up too, so that those that are left make a majority.
func (k *Keeper) ReplacePeer(ctx context.Context, name, address string, othersLost bool, options Options, progress Progress) (Report, error) {
	return k.changePeers(ctx, options, progress, func() (*pool.Peer, error) {
		present := slices.DeleteFunc(k.volume.Pool.Find(address), (*pool.Peer).Leaving)
		old, err := k.find(name)
		switch {
		case err != nil:
			return nil, err
		case len(present) > 0 && old.Leaving():
			return old, nil // an earlier run got this far
		case len(present) > 0 && present[0] != old:
			return nil, fmt.Errorf("%s is a peer already; to do without %s, run rcfs peer remove", address, name)
		case len(present) > 0 && old.Online():
			return nil, nil // it is its own replacement, and only needs filling
		case slices.ContainsFunc(k.volume.Pool.Find(address), (*pool.Peer).Online):
			return nil, fmt.Errorf("%s is a peer that is leaving; to keep it, run: rcfs peer add %s", address, pool.Quote(address))
		}
		return old, k.join(ctx, address, func(m meta.Member) error { return k.succeed(ctx, old, m, othersLost) })
	})
}

// succeed seats a new peer where the old one was, so that it counts in the same majorities.
func (k *Keeper) succeed(ctx context.Context, old *pool.Peer, successor meta.Member, othersLost bool) error {
	var roster []meta.Member
	for _, m := range k.volume.Pool.Roster() {
		if m.ID == old.ID {
			roster = append(roster, successor)
		}
		m.Leaving = m.Leaving || m.ID == old.ID || othersLost && !k.volume.Pool.Peer(m.ID).Online()
		roster = append(roster, m)
	}
	err := k.volume.Journal.Succeed(ctx, &meta.Changes{Roster: roster})
	if errors.Is(err, journal.ErrNoQuorum) && !othersLost {
		return fmt.Errorf("%w; if the other missing peers are gone for good, add --others-lost", err)
	}
	return err
}

// RemovePeer moves or regenerates the fragments of a peer on the others, and then erases it.
func (k *Keeper) RemovePeer(ctx context.Context, name string, options Options, progress Progress) (Report, error) {
	return k.changePeers(ctx, options, progress, func() (*pool.Peer, error) {
		peer, err := k.find(name)
		if err != nil || peer.Leaving() {
			return peer, err
		}
		if err := k.checkDispensable(peer); err != nil {
			return nil, err
		}
		return peer, k.setLeaving(ctx, peer, true)
	})
}

func (k *Keeper) setLeaving(ctx context.Context, peer *pool.Peer, leaving bool) error {
	roster := k.volume.Pool.Roster()
	for i := range roster {
		if roster[i].ID == peer.ID {
			roster[i].Leaving = leaving
		}
	}
	return k.volume.Journal.SetRoster(ctx, roster)
}

// checkDispensable refuses to start a drain that cannot finish.
func (k *Keeper) checkDispensable(leaver *pool.Peer) error {
	v := k.volume
	codes, err := v.Codes()
	if err != nil {
		return err
	}
	if rest := len(v.Pool.Staying()) - 1; rest < v.Width() {
		return fmt.Errorf("without %s there would be %d peers, and the code needs %d; add a peer first, or use rcfs peer replace", leaver, rest, v.Width())
	} else if rest < codes.Width() {
		return fmt.Errorf("without %s there would be %d peers, and packs in an old code need %d; run rcfs recode first", leaver, rest, codes.Width())
	}
	rooms := map[meta.ID]int64{}
	for _, peer := range v.Pool.Writable() {
		rooms[peer.ID] = peer.Room()
	}
	for current, err := range v.Index.Packs() {
		if err != nil {
			return err
		}
		slot := slices.IndexFunc(current.Fragments, func(f meta.Fragment) bool { return f.Peer == leaver.ID })
		if slot < 0 {
			continue
		}
		var roomiest meta.ID
		for id, room := range rooms {
			if room > rooms[roomiest] && !holds(current, id) {
				roomiest = id
			}
		}
		if rooms[roomiest] -= current.Fragments[slot].Size; rooms[roomiest] < 0 {
			return fmt.Errorf("the peers that are online have no room for the fragments of %s; add a peer first, or use rcfs peer replace", leaver)
		}
	}
	return nil
}

// changePeers runs a change of the roster, which returns the peer that it makes leave, if any.
// It then fills and drains the peers accordingly.
func (k *Keeper) changePeers(ctx context.Context, options Options, progress Progress, change func() (*pool.Peer, error)) (Report, error) {
	end, err := k.begin(ctx, true)
	if err != nil {
		return Report{}, err
	}
	defer end()
	if err := k.checkEnoughOnline(); err != nil {
		return Report{}, err
	}
	before := k.volume.Pool.Members()
	leaver, err := change()
	if err != nil {
		return Report{}, err
	}
	p := k.newPass(options, progress)
	ctx = p.other.Attach(ctx)
	if leaver != nil {
		p.leaver = leaver.ID
	}
	p.problem(ctx, k.volume.Flush())
	p.problem(ctx, p.scrub(ctx, false))
	report, err := p.finish(ctx)
	report.Warnings = k.volume.Pool.Cautions(ctx, slices.DeleteFunc(k.volume.Pool.Members(), func(peer *pool.Peer) bool { return slices.Contains(before, peer) }))
	if err == nil && slices.Contains(k.volume.Pool.Members(), leaver) {
		cause := "no other peer can take them"
		if dead, _ := k.volume.Index.DeadPacks(); len(dead) > 0 {
			cause = "some may be of deleted files, which rcfs gc frees"
		}
		if len(report.Problems) > 0 {
			cause = report.Problems[0]
		}
		err = fmt.Errorf("%s is leaving, but still has fragments: %s; mend that and run the command again, or keep the peer with rcfs peer add", leaver, cause)
	}
	return report, err
}

// MovePeer changes the address of a peer whose files have been moved. It writes to no peer.
func (k *Keeper) MovePeer(ctx context.Context, name, address string) error {
	location, err := peers.Parse(address)
	if err != nil {
		return err
	}
	peer, err := k.find(name)
	if err != nil {
		return err
	}
	return peer.Move(ctx, location)
}
