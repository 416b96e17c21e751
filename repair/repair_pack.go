package repair

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

var errBeyondRepair = fmt.Errorf("some packs cannot be repaired: %w", pack.ErrUnreadable)

// needsPlace reports whether a fragment should be regenerated. One that is merely out of reach
// is not, until its peer is given up.
func (p *pass) needsPlace(inv *pack.Inventory, f meta.Fragment) bool {
	if condition := inv.Condition(f); condition != pack.Unreachable {
		return condition != pack.Good
	}
	peer := p.repo.Peers().Peer(f.Peer)
	if peer == nil || peer.Leaving() {
		return true
	}
	status := peer.Status()
	return !status.AwaySince.IsZero() && time.Since(status.AwaySince) >= p.options.DeadAfter ||
		status.RootMissing && p.options.DryRun
}

func (p *pass) needsMove(inv *pack.Inventory, f meta.Fragment) bool {
	return inv.Condition(f) == pack.Good && p.repo.Peers().Peer(f.Peer).Leaving()
}

// repairPack verifies one pack, and then repairs it or moves one of its fragments.
func (p *pass) repairPack(ctx context.Context, inv *pack.Inventory, current meta.Pack) (err error) {
	defer func() {
		if errors.Is(err, errBeyondRepair) && p.onlyUndoNeeds(current) { // deleting the damaged files has settled it
			err = nil
		}
	}()
	if p.isHopeless(inv, current) {
		return errBeyondRepair
	}
	defer func() {
		if errors.Is(err, errBeyondRepair) && p.inBucket(current) {
			p.hopeless.note(inv, current)
		}
	}()
	current, err = p.verify(ctx, inv, current)
	if err != nil || ctx.Err() != nil {
		return err
	}
	var lost []int
	for _, f := range current.Fragments {
		switch {
		case !p.needsPlace(inv, f):
		case f.Peer == p.leaver:
			lost = slices.Insert(lost, 0, f.Slot)
		default:
			lost = append(lost, f.Slot)
		}
	}
	if p.options.DryRun {
		p.update(func(r *Report) { r.FragmentsToRepair += len(lost) })
		return nil
	}
	if p.results.mismatched(current.ID) { // a repair would only mix what is wrong into more fragments
		return p.rescue(p.repairing.Attach(ctx), current.ID)
	}
	// Each failure rules out a peer, so this ends.
	for targets := p.targets(current, lost); len(targets) > 0; targets = p.targets(current, lost) {
		switch err := p.regenerate(ctx, inv, current, targets); {
		case errors.Is(err, pack.ErrUnreadable):
			return p.rescue(p.repairing.Attach(ctx), current.ID)
		case !p.ruleOut(ctx, err):
			return err
		}
	}
	for _, f := range current.Fragments {
		if !p.needsMove(inv, f) {
			continue
		}
		for _, target := range p.targets(current, []int{f.Slot}) {
			return p.move(ctx, current, f.Slot, target)
		}
	}
	return nil
}

func (p *pass) regenerate(ctx context.Context, inv *pack.Inventory, current meta.Pack, targets map[int]*pool.Peer) error {
	helpers := slices.DeleteFunc(inv.Good(current), func(slot int) bool {
		return !p.repo.Peers().Peer(current.Fragments[slot].Peer).Online()
	})
	if len(helpers) < current.Settings.K {
		if needed, err := p.needed(current); err != nil || !needed {
			return err
		}
	}
	ctx = p.repairing.Attach(ctx)
	if err := p.claim(ctx); err != nil {
		return err
	}
	fragments, err := p.repo.Packs().Regenerate(ctx, current, targets, helpers, p.options.Helpers)
	if err == nil {
		p.batch.add(replacement{pack: current, fragments: fragments})
	}
	return err
}

// needed reports whether any file needs a pack.
func (p *pass) needed(current meta.Pack) (bool, error) {
	for _, err := range p.repo.Index().UsesIn(current.ID, meta.Range{End: current.Size}) {
		return err == nil, err
	}
	return false, nil
}

// rescue moves what can be read out of a pack that has lost a stripe. Only the damaged files
// then need the pack, so deleting or overwriting them clears the state.
func (p *pass) rescue(ctx context.Context, id meta.ID) error {
	if err := p.mayCommit(ctx); err != nil {
		return err
	}
	result, err := p.repo.Rescue(ctx, id)
	p.update(func(r *Report) {
		for _, made := range result.Made {
			r.RescuedBytes += made.Size
		}
	})
	if err == nil && result.Unreadable > 0 {
		return errBeyondRepair
	}
	return err
}

func (p *pass) move(ctx context.Context, current meta.Pack, slot int, target *pool.Peer) error {
	if err := p.claim(p.repairing.Attach(ctx)); err != nil {
		return err
	}
	fragments, err := p.repo.Packs().Copy(p.moving.Attach(ctx), current, slot, target)
	if err == nil {
		p.batch.add(replacement{pack: current, fragments: fragments, moved: true})
	}
	if p.ruleOut(ctx, err) {
		return nil
	}
	return err
}
