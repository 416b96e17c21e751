package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

const (
	// A thorough gc leaves at most this share unused beside what files need.
	maxWaste = 0.10
	// What a pack costs beyond its bytes, in disk blocks, headers and records. It counts once
	// there are enough small packs to be worth merging.
	packCost      = 16 << 10
	smallPack     = packCost / maxWaste
	minSmallPacks = 16
	// The peers are asked for the fragments of so many packs at a time.
	packsPerLook = 256
)

// chooseRepacks returns the packs that are mostly unused, and if thorough as many of the next as
// it takes to stay within maxWaste. Those that are cheapest to repack come first. It looks only at the small
// packs and at the worst of the others.
func chooseRepacks(index repo.Index, thorough bool) (chosen []meta.Usage, _ error) {
	total, totalErr := index.TotalUsage()
	candidates, smallErr := index.SmallUsages(smallPack)
	if err := errors.Join(totalErr, smallErr); err != nil {
		return nil, err
	}
	var overhead int64
	if len(candidates) >= minSmallPacks {
		overhead = packCost
	}
	wasteOf := func(u meta.Usage) int64 {
		if u.Size < smallPack {
			return u.Size - u.Live + overhead
		}
		return u.Size - u.Live
	}
	isWorthIt := func(u meta.Usage, waste int64) bool {
		return wasteOf(u) > u.Live || thorough && wasteOf(u) > 0 && float64(waste) > maxWaste*float64(total.Live)
	}
	waste := total.Size - total.Live + overhead*int64(len(candidates))
	left := waste
	for u, err := range index.WorstUsages() {
		if err != nil {
			return nil, err
		}
		if u.Size < smallPack {
			continue
		}
		if !isWorthIt(u, left) {
			break
		}
		candidates, left = append(candidates, u), left-wasteOf(u)
	}
	slices.SortFunc(candidates, func(a, b meta.Usage) int { return cmp.Compare(wasteOf(b)*a.Live, wasteOf(a)*b.Live) })
	for _, u := range candidates {
		if !isWorthIt(u, waste) {
			break
		}
		chosen, waste = append(chosen, u), waste-wasteOf(u)
	}
	slices.SortStableFunc(chosen, func(a, b meta.Usage) int { return cmp.Compare(a.Live, b.Live) })
	return chosen, nil
}

// repack moves what files need out of packs with much else in them.
func (p *pass) repack(ctx context.Context, thorough bool) error {
	usages, err := chooseRepacks(p.repo.Index(), thorough)
	if err != nil {
		return err
	}
	return p.repackAll(ctx, usages)
}

// repackAll moves what files need out of some packs, a new pack at a time. Each frees its sources
// before the next begins, so that it works within the reserve of a full peer.
func (p *pass) repackAll(ctx context.Context, usages []meta.Usage) error {
	queue, err := p.readable(ctx, usages)
	if err != nil || len(queue) == 0 {
		return err
	}
	var tasks []packTask
	for _, u := range queue {
		tasks = append(tasks, packTask{traffic: 3 * u.Live})
	}
	finished, stopTracking := p.track("repack", tasks)
	defer stopTracking()
	for limit := p.repo.Writer().PackSize(); len(queue) > 0 && ctx.Err() == nil; {
		some, live := nextSources(queue, limit)
		p.pause(ctx)
		switch _, err := p.repackTogether(p.moving.Attach(ctx), some, live); {
		case repo.IsFull(err) && len(some) > 1:
			limit = 0
		case repo.IsFull(err):
			p.freed.DeferredBy = NoRoomToRepack
			return nil
		case errors.Is(err, pack.ErrTooFewPeers):
			p.freed.DeferredBy = WouldLoseRedundancy
			return nil
		case err != nil && !errors.Is(err, repo.ErrPinned): // that is left to the next run
			return err
		default:
			queue, limit = queue[len(some):], p.repo.Writer().PackSize()
			finished.Add(3 * live)
		}
	}
	return ctx.Err()
}

// nextSources returns the first pack, and as many more as stay within a limit.
func nextSources(queue []meta.Usage, limit int64) (_ []meta.Usage, live int64) {
	count := 1
	for live = queue[0].Live; count < len(queue) && live+queue[count].Live <= limit; count++ {
		live += queue[count].Live
	}
	return queue[:count], live
}

// readable leaves out the packs that have too few good fragments: those are for a scrub to rescue.
func (p *pass) readable(ctx context.Context, usages []meta.Usage) (readable []meta.Usage, err error) {
	for some := range slices.Chunk(usages, packsPerLook) {
		packs := make([]meta.Pack, len(some))
		for i, u := range some {
			if packs[i], err = p.repo.Index().Pack(u.Pack); err != nil {
				return nil, err
			}
		}
		inv, err := p.repo.Packs().InventoryOf(ctx, packs)
		if err != nil {
			return nil, err
		}
		for i, current := range packs {
			if len(inv.Good(current)) >= current.Settings.K {
				readable = append(readable, some[i])
			}
		}
	}
	return readable, nil
}

// repackTogether makes one new pack of the live bytes of some others, and counts what that frees.
// It reports whether some of those bytes could not be read.
func (p *pass) repackTogether(ctx context.Context, usages []meta.Usage, live int64) (unreadable bool, _ error) {
	var sources []meta.Pack
	for _, u := range usages {
		source, err := p.repo.Index().Pack(u.Pack)
		if err != nil {
			return false, err
		}
		sources = append(sources, source)
	}
	if p.options.DryRun {
		p.noteRepacked(len(sources), live, int64(float64(live)*p.repo.Writer().Code().StorageFactor()), storedFragments(sources))
		return false, nil
	}
	result, err := p.repo.Repack(ctx, sources)
	if len(result.Made) > 0 {
		p.noteRepacked(result.Retired, live, sizeOf(storedFragments(result.Made)), result.Deleted)
	}
	if result.Unreadable > 0 {
		p.problem(ctx, advice.Add(fmt.Errorf("some packs were not repacked: %w", pack.ErrUnreadable), advice.RunScrub))
	}
	return result.Unreadable > 0, err
}

func (p *pass) noteRepacked(packs int, live, stored int64, deleted []meta.Fragment) {
	p.freed.PacksRepacked += packs
	p.freed.RepackedBytes += live
	p.freed.ObjectsDeleted += int64(len(deleted))
	p.freed.FreedBytes += sizeOf(deleted) - stored
}

// storedFragments returns those fragments of some packs that have a peer.
func storedFragments(packs []meta.Pack) (stored []meta.Fragment) {
	for _, p := range packs {
		stored = append(stored, p.Fragments...)
	}
	return slices.DeleteFunc(stored, func(f meta.Fragment) bool { return f.Peer == 0 })
}

func sizeOf(fragments []meta.Fragment) (size int64) {
	for _, f := range fragments {
		size += f.Size
	}
	return size
}
