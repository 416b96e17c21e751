package repair

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// findGarbage returns the objects that nothing needs now that some packs are dead. It looks
// at the peers, then at the uploads under way, then at the index: a pack passes from one to the
// next in that order, so a live one is always seen.
func (p *pass) findGarbage(ctx context.Context, dead []meta.ID) ([]journal.Deletion, error) {
	slices.Sort(dead)
	disposables, err := p.Index.Disposables()
	if err != nil {
		return nil, err
	}
	noted := map[meta.ID]meta.Disposable{}
	for _, d := range disposables {
		if d.Pack != 0 && !p.Packs.Uncommitted(d.Pack) {
			noted[d.ID] = d
		}
	}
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
	damaged, err := p.spareNeeded(inv, candidates, dead)
	if err != nil {
		return nil, err
	}
	var garbage []journal.Deletion
	for _, o := range slices.Concat(slices.Collect(maps.Values(candidates))...) {
		warrant := journal.Unknown
		if d := noted[o.Generation]; d.Pack == o.Pack && d.Retired {
			warrant = journal.Retired
		} else if d.Pack == o.Pack {
			warrant = journal.Abandoned
		}
		// A pack that lies about may be the one from which a lost pack was made.
		if _, justDied := slices.BinarySearch(dead, o.Pack); damaged && !justDied && !o.Temporary && warrant != journal.Abandoned {
			p.freed.Deferred = "they may hold what damaged files lack; see rcfs status"
			continue
		}
		garbage = append(garbage, journal.Deletion{Peer: p.Pool.Peer(o.Peer), Name: o.Name, Size: o.Size, Warrant: warrant})
	}
	p.problem(ctx, p.forgetAbsent(inv, objects, noted))
	return garbage, nil
}

// spareNeeded takes from the candidates what the packs of the index need, and reports whether one of
// those has lost too many fragments.
func (p *pass) spareNeeded(inv *pack.Inventory, candidates map[meta.ID][]pack.Object, dead []meta.ID) (damaged bool, err error) {
	for current, err := range p.Index.Packs() {
		if err != nil {
			return false, err
		}
		// Unless this is a dry run, a dead pack that is still in the index has come to be needed again.
		if _, isDead := slices.BinarySearch(dead, current.ID); isDead && p.options.DryRun {
			continue
		}
		left := slices.DeleteFunc(slices.Clone(current.Fragments), func(f meta.Fragment) bool { return inv.Condition(f) == pack.Missing })
		damaged = damaged || len(left) < current.Settings.K
		// Old generations may be what saves a pack that is short of fragments.
		whole := len(inv.Good(current)) == len(current.Fragments)
		candidates[current.ID] = slices.DeleteFunc(candidates[current.ID], func(o pack.Object) bool {
			return !o.Temporary && (!whole || slices.ContainsFunc(current.Fragments, func(f meta.Fragment) bool {
				return f.Generation == o.Generation && f.Peer == o.Peer
			}))
		})
	}
	return damaged, nil
}

// forgetAbsent drops the notes of fragments that are gone. It changes noted.
func (p *pass) forgetAbsent(inv *pack.Inventory, objects []pack.Object, noted map[meta.ID]meta.Disposable) error {
	for _, o := range objects {
		delete(noted, o.Generation)
	}
	members := p.Pool.Members()
	maps.DeleteFunc(noted, func(_ meta.ID, d meta.Disposable) bool {
		return !inv.Listed(d.Peer) && slices.Contains(members, p.Pool.Peer(d.Peer))
	})
	return p.Index.ForgetDisposables(slices.Collect(maps.Keys(noted)))
}

func (p *pass) findLitter(ctx context.Context) []journal.Deletion {
	litter, err := p.Journal.Litter(ctx)
	p.problem(ctx, err)
	return litter
}

// sweep deletes the garbage for which the pass has a warrant, once the index has the last word.
func (p *pass) sweep(ctx context.Context, garbage []journal.Deletion) (err error) {
	garbage = slices.DeleteFunc(garbage, func(d journal.Deletion) bool { return d.Warrant == journal.Unknown && !p.unknownToo })
	results := make([]error, len(garbage))
	if len(garbage) > 0 && !p.options.DryRun {
		ctx = pool.Freeing.Attach(ctx)
		if err := p.Journal.Confirm(ctx); err != nil {
			return err
		}
		if results, err = p.Journal.Delete(ctx, garbage); err != nil {
			return err
		}
	}
	for i, d := range garbage {
		if p.problem(ctx, results[i]); results[i] == nil {
			p.noteDeleted(d.Peer, d.Size)
		}
	}
	return ctx.Err()
}

func (p *pass) noteDeleted(peer *pool.Peer, size int64) {
	if !p.options.DryRun {
		peer.NoteFreed()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.freed.ObjectsDeleted++
	p.freed.FreedBytes += size
}

// checkpoint makes one if that is worth while, and trims the log.
func (p *pass) checkpoint(ctx context.Context) error {
	before, err := p.Index.Checkpoint()
	if err != nil {
		return err
	}
	if !p.options.DryRun {
		if err = p.Journal.Checkpoint(ctx); errors.Is(err, meta.ErrDamaged) {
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
	litter := p.findLitter(ctx)
	if p.Journal.Conflict().Err() != nil {
		return nil //nolint:nilerr // the log waits to be trimmed, and status says why
	}
	return p.sweep(ctx, litter)
}
