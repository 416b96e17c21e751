package repair

import (
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/volume"
)

// One commit retires at most this many packs.
const maxRetired = 100_000

// Collection says what was freed, or in a dry run what would be.
type Collection struct {
	PacksRetired  int `json:"packs_retired"`
	PacksRepacked int `json:"packs_repacked"`
	// RepackedBytes is what files needed of those, before coding.
	RepackedBytes  int64 `json:"repacked_bytes"`
	ObjectsDeleted int64 `json:"objects_deleted"`
	// FreedBytes is the size of those objects, less what was stored in their place.
	FreedBytes   int64 `json:"freed_bytes"`
	Checkpointed bool  `json:"checkpointed"`
	// UndoDropped names the undo states that were given up before their time.
	UndoDropped volume.List[volume.Path] `json:"undo_dropped"`
	// Versioned has the addresses of the S3 peers that keep what is deleted. There no space is freed until the old versions expire.
	Versioned volume.List[string] `json:"versioned_peers"`
	// DeferredBy is why some packs were left as they are, and Errors are what else could not be done.
	DeferredBy Deferral `json:"-"`
	Errors     []error  `json:"-"`

	// Deferred is DeferredBy in words, which only the rcfs command fills in. Problems are the texts of Errors.
	Deferred string              `json:"deferred,omitempty"`
	Problems volume.List[string] `json:"problems"`
}

// Deferral is why a collection has left some packs as they are. It is empty if it has left none.
type Deferral string

// The reasons.
const (
	// NoRoomToRepack means that a peer has no room for the new pack, even in its reserve.
	NoRoomToRepack Deferral = "no-room"
	// WouldLoseRedundancy means that peers are away, so the new pack would have fewer fragments than the old.
	WouldLoseRedundancy Deferral = "would-lose-redundancy"
	// MayHoldLostData means that they may hold what damaged files lack.
	MayHoldLostData Deferral = "may-hold-lost-data"
)

// Collect frees the space of deleted and overwritten data, and deletes what crashes, repairs,
// checkpoints and absent peers have left behind. It first gives up the undo states.
func (k *Keeper) Collect(ctx context.Context, options Options, progress Progress) (Collection, error) {
	end, err := k.begin(ctx, !options.DryRun)
	if err != nil {
		return Collection{}, err
	}
	defer end()
	if err := k.checkEnoughOnline(); err != nil {
		return Collection{}, err
	}
	p := k.newPass(options, progress)
	p.unknownToo = true
	err = p.collect(ctx, true, true)
	p.freed.FreedBytes = max(0, p.freed.FreedBytes)
	for _, found := range pool.VersionedFindings(k.repo.Peers().Members()) {
		p.freed.Versioned = found.Peers
	}
	p.freed.Errors, p.freed.Problems = p.report.Errors, p.report.Problems
	return p.freed, err
}

// collect spares no effort if it is to be thorough. Unless space is short, the undo states stay if it is not to drop them.
func (p *pass) collect(ctx context.Context, thorough, dropUndo bool) error {
	if err := p.repo.Log().Review(ctx).Err(); err != nil {
		return err
	}
	p.dropUndo(ctx, dropUndo || p.pending.ShortOfSpace())
	// While a commit is stuck, each round makes room for the next.
	for again := true; again; {
		again, p.freed.DeferredBy = false, ""
		if !p.options.DryRun {
			p.pending.DropOldOrphans()
			if repo.MayBeFull(p.pending.Flush()) {
				p.dropUndo(ctx, true)
				removed, err := p.pending.CommitRemovals(ctx)
				p.problem(ctx, err)
				again, thorough = removed > 0, true
			}
		}
		if err := p.retire(ctx); err != nil {
			return err
		}
		repack := p.repack
		if p.options.DryRun {
			repack = p.estimateRepack
		}
		if err := repack(ctx, thorough); err != nil {
			return err
		}
	}
	var err error
	if thorough || p.freed.PacksRetired+p.freed.PacksRepacked > 0 {
		err = p.checkpoint(ctx)
	} else {
		err = p.deleteGarbage(ctx, p.repo.FindLogGarbage(ctx))
	}
	if err != nil || p.options.DryRun {
		return err
	}
	p.repo.Peers().Probe(ctx) // for the free space
	for _, peer := range p.repo.Peers().Writable() {
		p.problem(ctx, peer.KeepBallast(ctx))
	}
	return nil
}

// retire deletes the packs of which no file needs a byte, and the fragments that are no pack's.
func (p *pass) retire(ctx context.Context) error {
	index, err := p.indexToCollect()
	if err != nil {
		return err
	}
	dead, err := index.DeadPacks()
	if err != nil {
		return err
	}
	p.freed.PacksRetired += len(dead)
	if !p.options.DryRun {
		for some := range slices.Chunk(dead, maxRetired) {
			if err := p.repo.Retire(ctx, &meta.Changes{DeadPacks: some}); err != nil {
				return err
			}
		}
	}
	search := repo.Noted
	if p.unknownToo && p.pending.ShortOfSpace() {
		search = repo.Everywhere
	} else if p.unknownToo {
		search = repo.Suspected
	}
	garbage, err := p.repo.FindGarbage(ctx, dead, search, p.options.DryRun)
	if err != nil {
		return err
	}
	return p.deleteGarbage(ctx, garbage)
}

// DropForeign gives up the other sides of a conflict, and returns them. The next [Keeper.Collect]
// frees their space.
func (k *Keeper) DropForeign(ctx context.Context, dryRun bool) (volume.List[volume.OtherSide], error) {
	end, err := k.begin(ctx, !dryRun)
	if err != nil {
		return nil, err
	}
	defer end()
	sides := health.OtherSides(k.repo.Log().Review(ctx))
	if dryRun {
		return sides, nil
	}
	return sides, k.repo.DropForeign(ctx)
}
