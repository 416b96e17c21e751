package repair

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// A pack that a writer has pinned is tried so many times.
const purgeRounds = 4

// Purged says what a purge has done, and what it has had to leave. Peers are given by their addresses.
type Purged struct {
	Collection
	// PacksLeft counts the packs that still hold bytes which no file needs.
	PacksLeft int
	// Away are the peers that could not be listed, and Leaving those from which nothing is deleted until they have left.
	Away, Leaving []string
	// Uncleaned are the other peers that still hold an object which should have gone.
	Uncleaned []string
}

// Purge is a [Keeper.Collect] that leaves no byte which no file needs, and no record of an earlier state: not on the
// peers, and not in the state directory. It ends with a listing of all peers, which is what it reports by. Unless it is
// refused or ctx ends, what fails is among the Errors of its result.
//
// A dry run only says whether it would be refused, and which peers it would not reach.
func (k *Keeper) Purge(ctx context.Context, options Options, progress Progress) (result Purged, _ error) {
	end, err := k.begin(ctx, !options.DryRun)
	if err != nil {
		return result, err
	}
	defer end()
	log := k.repo.Log()
	if err := cmp.Or(k.checkEnoughOnline(), log.Review(ctx).Err(), log.MayRepair(), log.Quorum()); err != nil {
		return result, err
	}
	p := k.newPass(options, progress)
	p.unknownToo = true
	left := repo.Leftovers{Unlisted: slices.DeleteFunc(k.repo.Peers().Members(), (*pool.Peer).Online)}
	if !options.DryRun {
		result.PacksLeft, err = p.purgePacks(ctx)
		p.problem(ctx, err)
		p.problem(ctx, p.purgeLog(ctx))
		p.step("index", func() { p.problem(ctx, k.repo.PurgeState(ctx)) })
		p.step("check", func() { left, err = k.repo.FindLeftovers(ctx) })
		p.problem(ctx, err)
	}
	for _, peer := range k.repo.Peers().Members() {
		switch {
		case slices.Contains(left.Unlisted, peer):
			result.Away = append(result.Away, peer.String())
		case peer.Leaving():
			result.Leaving = append(result.Leaving, peer.String())
		case slices.Contains(left.Holders, peer):
			result.Uncleaned = append(result.Uncleaned, peer.String())
		}
	}
	result.Collection = p.freed
	for _, found := range pool.VersionedFindings(k.repo.Peers().Members()) {
		result.Versioned = found.Peers
	}
	result.FreedBytes, result.Errors, result.Problems = max(0, result.FreedBytes), p.report.Errors, p.report.Problems
	return result, ctx.Err()
}

// step shows that work is going on whose size is not known.
func (p *pass) step(stage string, work func()) {
	p.progress(stage, 0, -1)
	work()
}

// purgePacks does away with the packs that hold unneeded bytes now, and returns how many of them are left. What
// writers leave unneeded from now on is not its business, so it comes to an end however busy they are.
func (p *pass) purgePacks(ctx context.Context) (left int, _ error) {
	p.pending.DropOldOrphans()
	if err := p.pending.Flush(); err != nil {
		return 0, err
	}
	var wasteful []meta.Usage
	var err error
	p.step("search", func() { wasteful, err = p.repo.PurgeIndex().WastefulPacks(ctx) })
	if err != nil {
		return 0, err
	}
	slices.SortFunc(wasteful, func(a, b meta.Usage) int { return cmp.Compare(a.Live, b.Live) })
	for round := 0; err == nil && round < purgeRounds && len(wasteful) > 0; round++ {
		err = p.purgeRound(ctx, wasteful)
		wasteful = p.stillIndexed(wasteful)
		if p.freed.DeferredBy != "" || len(p.report.Errors) > 0 {
			break
		}
	}
	if err != nil {
		return len(wasteful), err
	}
	garbage, err := p.repo.FindGarbage(ctx, nil, repo.Everywhere, false)
	if err != nil {
		return len(wasteful), err
	}
	return len(wasteful), p.deleteGarbage(ctx, garbage)
}

func (p *pass) purgeRound(ctx context.Context, wasteful []meta.Usage) error {
	if err := p.pending.Flush(); err != nil { // which undoes the pins so far
		return err
	}
	if err := p.retire(ctx); err != nil {
		return err
	}
	return p.repackAll(ctx, p.stillIndexed(wasteful))
}

// stillIndexed leaves out the packs that are known to be gone.
func (p *pass) stillIndexed(usages []meta.Usage) []meta.Usage {
	return slices.DeleteFunc(slices.Clone(usages), func(u meta.Usage) bool {
		_, err := p.repo.Index().Pack(u.Pack)
		return errors.Is(err, meta.ErrNotFound)
	})
}

// purgeLog replaces all records so far with a checkpoint. A peer gives up the old ones only if it has all of the new.
func (p *pass) purgeLog(ctx context.Context) (err error) {
	p.repo.Peers().Probe(ctx) // for the space that has been freed
	p.step("checkpoint", func() { err = p.repo.CheckpointAnew(ctx) })
	if err != nil {
		return err
	}
	p.freed.Checkpointed = true
	task.Each(p.repo.Peers().Writable(), func(peer *pool.Peer) error {
		_, err := p.repo.Log().Repair(ctx, peer, nil)
		p.problem(ctx, err)
		return err
	})
	if err := p.deleteGarbage(ctx, p.repo.FindLogGarbage(ctx)); err != nil {
		return err
	}
	for _, peer := range p.repo.Peers().Writable() {
		p.problem(ctx, peer.KeepBallast(ctx))
	}
	return nil
}
