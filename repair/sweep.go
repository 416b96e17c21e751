package repair

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

const parallelDeletes = 16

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
		if inv.Listed(o.Peer) && !p.Pool.Peer(o.Peer).Leaving() && !p.Packs.Uncommitted(o.Pack) {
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
	return garbage, nil
}

func (p *pass) findLitter(ctx context.Context) (garbage []pack.Object) {
	litter, err := p.Journal.Litter(ctx)
	p.problem(ctx, err)
	for peer, objects := range litter {
		for _, o := range objects {
			garbage = append(garbage, pack.Object{Fragment: meta.Fragment{Peer: peer.ID, Size: o.Size}, Name: o.Name})
		}
	}
	return garbage
}

// sweep deletes garbage, once the index is known to be sound and to have the last word.
func (p *pass) sweep(ctx context.Context, garbage []pack.Object) error {
	if len(garbage) > 0 && !p.options.DryRun {
		if err := p.checkIndex(ctx); err != nil {
			return err
		}
		if err := p.Journal.Confirm(ctx); err != nil {
			return err
		}
	}
	var group errgroup.Group
	group.SetLimit(parallelDeletes)
	for _, o := range garbage {
		group.Go(func() error {
			if !p.options.DryRun {
				if err := p.Pool.Peer(o.Peer).Delete(ctx, o.Name); err != nil {
					p.problem(ctx, err)
					return ctx.Err()
				}
			}
			p.noteDeleted(o.Fragment)
			return nil
		})
	}
	return group.Wait()
}

func (p *pass) noteDeleted(f meta.Fragment) {
	if !p.options.DryRun {
		p.Pool.Peer(f.Peer).NoteFreed()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.freed.ObjectsDeleted++
	p.freed.FreedBytes += f.Size
}

// checkpoint makes one if that is worth while, and trims the log.
func (p *pass) checkpoint(ctx context.Context) error {
	before, err := p.Index.Checkpoint()
	if err != nil {
		return err
	}
	if !p.options.DryRun {
		if err = p.Checkpoint(ctx); errors.Is(err, meta.ErrDamaged) {
			return err
		}
		p.problem(ctx, err)
	}
	// A new checkpoint takes back some of the space that it frees.
	if after, err := p.Index.Checkpoint(); err == nil && after.ID != before.ID {
		p.freed.Checkpointed = true
		for _, part := range after.Parts {
			p.freed.FreedBytes -= part.Size * int64(len(p.Pool.Writable()))
		}
	}
	return p.sweep(ctx, p.findLitter(ctx))
}
