package repair

import (
	"context"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/meta"
)

const parallelDeletes = 16

// Collection says what was freed, or in a dry run what would be.
type Collection struct {
	PacksRetired   int                 `json:"packs_retired"`
	ObjectsDeleted int64               `json:"objects_deleted"`
	FreedBytes     int64               `json:"freed_bytes"`
	Problems       volume.List[string] `json:"problems"`
}

// Collect frees the packs of which no file needs a byte, and the objects that crashes,
// repairs and absent peers have left behind.
func (k *Keeper) Collect(ctx context.Context, dryRun bool) (Collection, error) {
	end, err := k.begin(ctx, !dryRun)
	if err != nil {
		return Collection{}, err
	}
	defer end()
	if err := k.checkEnoughOnline(); err != nil {
		return Collection{}, err
	}
	p := k.newPass(Options{}, nil)
	if err := p.CheckIndex(ctx); err != nil {
		return Collection{}, err
	}
	if !dryRun && volume.IsFull(p.Flush()) {
		p.problem(ctx, p.CommitRemovals(ctx))
	}
	dead, err := p.Index.DeadPacks()
	if err != nil {
		return Collection{}, err
	}
	retired := len(dead)
	if !dryRun && retired > 0 {
		if err := p.Journal.Append(ctx, &meta.Changes{DeadPacks: dead}); err != nil {
			return Collection{}, err
		}
		dead = nil // the index has the last word on which are gone
	}
	garbage, err := p.findGarbage(ctx, dead)
	if err == nil && !dryRun && len(garbage) > 0 {
		err = p.Journal.Confirm(ctx)
	}
	if err != nil {
		return Collection{}, err
	}
	var objects, bytes atomic.Int64
	var group errgroup.Group
	group.SetLimit(parallelDeletes)
	for _, o := range garbage {
		group.Go(func() error {
			if peer := p.Pool.Peer(o.Peer); !dryRun {
				if err := peer.Delete(ctx, o.Name); err != nil {
					p.problem(ctx, err)
					return ctx.Err()
				}
				peer.NoteFreed()
			}
			objects.Add(1)
			bytes.Add(o.Size)
			return nil
		})
	}
	err = group.Wait()
	p.Pool.Probe(ctx) // for the free space
	return Collection{PacksRetired: retired, ObjectsDeleted: objects.Load(), FreedBytes: bytes.Load(), Problems: p.report.Problems}, err
}

// findGarbage returns the objects that nothing needs once the dead packs are retired. It looks
// at the peers, then at the uploads under way, then at the index: a pack passes from one to the
// next in that order, so a live one is always seen.
func (p *pass) findGarbage(ctx context.Context, dead []meta.ID) ([]pack.Object, error) {
	inv, objects, err := p.Packs.Objects(ctx)
	if err != nil {
		return nil, err
	}
	candidates := map[meta.ID][]pack.Object{}
	for _, o := range objects {
		if inv.Listed(o.Peer) && !p.Packs.Uncommitted(o.Pack) {
			candidates[o.Pack] = append(candidates[o.Pack], o)
		}
	}
	for _, problem := range inv.Problems {
		p.problem(ctx, problem)
	}
	slices.Sort(dead)
	for current, err := range p.Index.Packs() {
		if err != nil {
			return nil, err
		}
		if _, isDead := slices.BinarySearch(dead, current.ID); isDead {
			continue
		}
		// Old generations may be what saves a pack that is short of fragments.
		whole := len(inv.Good(current)) == len(current.Fragments)
		candidates[current.ID] = slices.DeleteFunc(candidates[current.ID], func(o pack.Object) bool {
			return !o.Temporary && (!whole || slices.ContainsFunc(current.Fragments, func(f meta.Fragment) bool {
				return f.Generation == o.Generation && f.Peer == o.Peer
			}))
		})
	}
	var garbage []pack.Object
	for _, objects := range candidates {
		garbage = append(garbage, objects...)
	}
	return append(garbage, p.findLitter(ctx)...), nil
}

func (p *pass) findLitter(ctx context.Context) (garbage []pack.Object) {
	for _, peer := range p.Pool.Online() {
		litter, err := p.Journal.Litter(ctx, peer)
		p.problem(ctx, err)
		for _, o := range litter {
			garbage = append(garbage, pack.Object{Fragment: meta.Fragment{Peer: peer.ID, Size: o.Size}, Name: o.Name})
		}
	}
	return garbage
}
