package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/peers"
)

func (k *Keeper) find(name string) (*pool.Peer, error) {
	for _, peer := range k.repo.Peers().Find(name) {
		return peer, nil
	}
	return nil, advice.Add(fmt.Errorf("%s is not a peer of this volume, or has been removed already", name), advice.ListPeers)
}

// AddPeer adds an empty peer, which takes new packs and any fragments that had no place. A peer
// that is leaving is taken back as it is.
func (k *Keeper) AddPeer(ctx context.Context, address string, options Options, progress Progress) (Report, error) {
	report, err := k.changePeers(ctx, options, progress, func() (*pool.Peer, error) {
		if peer, err := k.find(address); err == nil {
			if peer.Leaving() && peer.Online() {
				return nil, k.repo.SetLeaving(ctx, peer, false)
			}
			err := fmt.Errorf("%s is a peer already", address)
			if peer.IsBucket() && address != peer.String() { // with other options
				return nil, advice.AddForPeers(err, advice.FollowPeer, peer.String(), address)
			}
			return nil, advice.AddFor(err, advice.AdoptNewDisk, peer.String())
		}
		return nil, k.repo.AddPeer(ctx, address)
	})
	report.Advice.Step = cmp.Or(report.Advice.Step, health.Rebalance)
	return report, err
}

// ReplacePeer gives a new disk the place of a peer, and fills it: by copying if the old one is
// there, else by regenerating. The address may be the old one. With othersLost, every peer that
// is offline is given up too, so that those that are left make a majority.
func (k *Keeper) ReplacePeer(ctx context.Context, name, address string, othersLost bool, options Options, progress Progress) (Report, error) {
	return k.changePeers(ctx, options, progress, func() (*pool.Peer, error) {
		present := slices.DeleteFunc(k.repo.Peers().Find(address), (*pool.Peer).Leaving)
		old, err := k.find(name)
		switch {
		case err != nil:
			return nil, err
		case len(present) > 0 && old.Leaving():
			return old, nil // an earlier run got this far
		case len(present) > 0 && present[0] != old:
			return nil, advice.AddFor(fmt.Errorf("%s is a peer already", address), advice.RemovePeerInstead, name)
		case len(present) > 0 && old.Online():
			return nil, nil // it is its own replacement, and only needs filling
		case slices.ContainsFunc(k.repo.Peers().Find(address), (*pool.Peer).Online):
			return nil, advice.AddFor(fmt.Errorf("%s is a peer that is leaving", address), advice.KeepPeer, address)
		}
		return old, k.repo.ReplacePeer(ctx, old, address, othersLost)
	})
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
		return peer, k.repo.SetLeaving(ctx, peer, true)
	})
}

// changePeers runs a change of the roster, which returns the peer that it makes leave, if any.
// It then fills and drains the peers accordingly.
func (k *Keeper) changePeers(ctx context.Context, options Options, progress Progress, change func() (*pool.Peer, error)) (Report, error) {
	if options.DryRun {
		return Report{}, errors.New("a change of peers has no dry run")
	}
	end, err := k.begin(ctx, true)
	if err != nil {
		return Report{}, err
	}
	defer end()
	if err := k.checkEnoughOnline(); err != nil {
		return Report{}, err
	}
	before := k.repo.Peers().Members()
	leaver, err := change()
	if err != nil {
		return Report{}, err
	}
	p := k.newPass(options, progress)
	ctx = p.other.Attach(ctx)
	if leaver != nil {
		p.leaver = leaver.ID
	}
	p.problem(ctx, k.pending.Flush())
	p.problem(ctx, p.scrub(ctx, false))
	report, err := p.finish(ctx)
	report.Findings = k.repo.Peers().JoinFindings(ctx, slices.DeleteFunc(k.repo.Peers().Members(), func(peer *pool.Peer) bool { return slices.Contains(before, peer) }))
	if err == nil && slices.Contains(k.repo.Peers().Members(), leaver) {
		cause := errors.New("no other peer can take them")
		if dead, _ := k.repo.Index().DeadPacks(); len(dead) > 0 {
			cause = repo.ErrHoldsGarbage
		}
		if len(report.Errors) > 0 {
			cause = advice.Opaque(report.Errors[0])
		}
		err = advice.Add(fmt.Errorf("%s is leaving, but still has fragments: %w", leaver, cause), advice.FinishDrain)
	}
	return report, err
}

// MovePeer changes the address of a peer whose files have been moved. It then commits the address, so that
// a recovery finds it, unless that cannot be done now or could overrule another commit.
func (k *Keeper) MovePeer(ctx context.Context, name, address string) error {
	location, err := peers.Parse(address)
	if err != nil {
		return err
	}
	peer, err := k.find(name)
	if err != nil {
		return err
	}
	if err := peer.Move(ctx, location); err != nil {
		return err
	}
	// The move holds without the commit, and may be the first of several that bring a majority back.
	end, err := k.begin(ctx, true)
	if err == nil {
		defer end()
		err = k.repo.RecordAddresses(ctx)
	}
	if err != nil {
		slog.Warn("the peers do not know the new address yet", "peer", address, "err", err)
	}
	return nil
}
