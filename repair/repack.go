package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/meta"
)

const (
	// A thorough gc leaves at most this share unused beside what files need.
	maxWaste = 0.10
	// What a pack costs beyond its bytes, in disk blocks, headers and records. It counts once
	// there are enough small packs to be worth merging.
	packCost      = 16 << 10
	minSmallPacks = 16
)

// chooseRepacks returns the packs that are mostly unused, and if thorough as many of the next as
// it takes to stay within maxWaste. Those that are cheapest to repack come first.
func chooseRepacks(usages []meta.Usage, thorough bool) (chosen []meta.Usage) {
	usages = slices.DeleteFunc(usages, func(u meta.Usage) bool { return u.Live == 0 })
	var small int
	for _, u := range usages {
		if u.Size < packCost/maxWaste {
			small++
		}
	}
	wasteOf := func(u meta.Usage) int64 {
		if small >= minSmallPacks && u.Size < packCost/maxWaste {
			return u.Size - u.Live + packCost
		}
		return u.Size - u.Live
	}
	var live, waste int64
	for _, u := range usages {
		live, waste = live+u.Live, waste+wasteOf(u)
	}
	slices.SortFunc(usages, func(a, b meta.Usage) int { return cmp.Compare(wasteOf(b)*a.Live, wasteOf(a)*b.Live) })
	for _, u := range usages {
		if wasteOf(u) <= u.Live && (!thorough || float64(waste) <= maxWaste*float64(live)) {
			break
		}
		chosen, waste = append(chosen, u), waste-wasteOf(u)
	}
	slices.SortStableFunc(chosen, func(a, b meta.Usage) int { return cmp.Compare(a.Live, b.Live) })
	return chosen
}

// repack moves what files need out of packs with much else in them, a new pack at a time. Each
// frees its sources before the next begins, so that it works within the reserve of a full peer.
func (p *pass) repack(ctx context.Context, thorough bool) error {
	usages, err := p.Index.Usages()
	if err != nil {
		return err
	}
	queue, err := p.readable(ctx, chooseRepacks(usages, thorough))
	if err != nil || len(queue) == 0 {
		return err
	}
	var tasks []task
	for _, u := range queue {
		tasks = append(tasks, task{traffic: 3 * u.Live})
	}
	finished, stopTracking := p.track("repack", tasks)
	defer stopTracking()
	for limit := p.PackSize(); len(queue) > 0 && ctx.Err() == nil; {
		some, live := nextSources(queue, limit)
		p.pause(ctx)
		switch err := p.repackTogether(p.moving.Attach(ctx), some, live); {
		case volume.IsFull(err) && len(some) > 1:
			limit = 0
		case volume.IsFull(err):
			p.freed.Deferred = "a peer has no room even for that; delete more files or snapshots, or free other space on its disk"
			return nil
		case errors.Is(err, pack.ErrTooFewPeers):
			p.freed.Deferred = "they would lose redundancy; bring all peers back, or replace the missing ones"
			return nil
		case err != nil && !errors.Is(err, volume.ErrShared): // that is left to the next run
			return err
		default:
			queue, limit = queue[len(some):], p.PackSize()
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
	if len(usages) == 0 {
		return nil, nil
	}
	inv, err := p.Packs.Inventory(ctx)
	if err != nil {
		return nil, err
	}
	for _, u := range usages {
		current, err := p.Index.Pack(u.Pack)
		if err != nil {
			return nil, err
		}
		if len(inv.Good(current)) >= current.Settings.K {
			readable = append(readable, u)
		}
	}
	return readable, nil
}

func (p *pass) repackTogether(ctx context.Context, usages []meta.Usage, live int64) error {
	r := pack.Repacking{Settings: p.Settings(), Frees: true, NewChunkID: p.NewChunkID}
	var sources []meta.Pack
	for _, u := range usages {
		source, err := p.Index.Pack(u.Pack)
		if err != nil {
			return err
		}
		sources, r.Sources = append(sources, source), append(r.Sources, u.Pack)
	}
	if p.options.DryRun {
		p.noteRepacked(live, int64(float64(live)*p.StorageFactor()), sources, func(all []meta.Fragment) []meta.Fragment { return all })
		return nil
	}
	if err := p.Journal.Claim(pool.Removing.Attach(ctx)); err != nil {
		return err
	}
	p.Pool.Probe(ctx) // for the space that has been freed
	r.Commit = func(changes *meta.Changes) error {
		changes.DeadPacks = r.Sources
		if err := p.Relocate(ctx, r.Sources, changes); err != nil {
			return err
		}
		var stored int64
		for _, made := range changes.Packs {
			for _, f := range made.Fragments {
				stored += f.Size
			}
		}
		retired := slices.DeleteFunc(sources, func(source meta.Pack) bool {
			_, err := p.Index.Pack(source.ID)
			return !errors.Is(err, meta.ErrNotFound)
		})
		p.noteRepacked(live, stored, retired, func(all []meta.Fragment) []meta.Fragment { return p.Packs.DeleteRetired(ctx, all) })
		return nil
	}
	unreadable, err := p.Packs.Repack(ctx, r)
	if unreadable > 0 {
		p.problem(ctx, fmt.Errorf("some packs were not repacked: %w; run rcfs scrub", pack.ErrUnreadable))
	}
	return err
}

// noteRepacked has remove take the fragments of the sources, and counts those that it returns.
func (p *pass) noteRepacked(live, stored int64, sources []meta.Pack, remove func([]meta.Fragment) []meta.Fragment) {
	p.freed.PacksRepacked += len(sources)
	p.freed.RepackedBytes += live
	p.freed.FreedBytes -= stored
	for _, source := range sources {
		for _, f := range remove(slices.DeleteFunc(source.Fragments, func(f meta.Fragment) bool { return f.Peer == 0 })) {
			p.noteDeleted(p.Pool.Peer(f.Peer), f.Size)
		}
	}
}
