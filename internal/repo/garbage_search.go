package repo

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// garbageFinder is one run of [Repo.FindGarbage].
type garbageFinder struct {
	*Repo
	dryRun bool
	isDead map[meta.ID]bool
	noted  map[meta.ID]meta.Disposable // by generation

	found Garbage
	// doubtful is garbage only if no pack has lost data: it may be the source from which that was repacked.
	doubtful []journal.Deletion
	absent   []meta.ID // notes of what is on no member
}

func (f *garbageFinder) searchSmall(ctx context.Context) error {
	inv, err := f.searchDirs(ctx, pool.PackDirs)
	if err != nil {
		return err
	}
	return f.settleDoubts(ctx, inv)
}

func (f *garbageFinder) searchLarge(ctx context.Context, search Search) error {
	toList := map[string]bool{}
	for _, dir := range pool.PackDirs {
		toList[dir] = search == Everywhere || search == Suspected && f.packs.MayHoldStrays(dir)
	}
	byName, err := f.retiredFragments(toList)
	if err != nil {
		return err
	}
	for _, dir := range pool.PackDirs {
		if !toList[dir] {
			continue
		}
		if _, err := f.searchDirs(ctx, []string{dir}); err != nil {
			return err
		}
	}
	for _, o := range byName {
		if !toList[pack.DirOf(o.Pack)] {
			f.add(o)
		}
	}
	if len(f.doubtful) == 0 {
		return nil
	}
	scope := pack.Doubted
	if slices.ContainsFunc(f.doubtful, func(d journal.Deletion) bool { return d.Warrant == journal.Unknown }) && search >= Suspected {
		scope = pack.Whole // nothing says where its data has gone
	}
	inv, err := f.packs.TakeInventory(ctx, scope)
	if err != nil {
		return err
	}
	return f.settleDoubts(ctx, inv)
}

// retiredFragments returns those of the packs that are gone. It marks the directories that have to be listed
// for the other notes: an upload may have left a temporary file, and an old generation may still be needed.
func (f *garbageFinder) retiredFragments(toList map[string]bool) (objects []pack.Object, _ error) {
	writable := f.pool.Writable()
	isWritable := func(peer meta.ID) bool { return slices.Contains(writable, f.pool.Peer(peer)) }
	notes := slices.Collect(maps.Values(f.noted))
	slices.SortFunc(notes, func(a, b meta.Disposable) int { return cmp.Compare(a.Pack, b.Pack) })
	var current meta.Pack
	var last meta.ID
	for _, d := range notes {
		if !isWritable(d.Peer) {
			continue
		}
		if d.Pack != last {
			var err error
			if current, err = f.index.Pack(d.Pack); err != nil && !errors.Is(err, meta.ErrNotFound) {
				return nil, err
			}
			last = d.Pack
		}
		switch isShort := func(g meta.Fragment) bool { return !f.pool.Peer(g.Peer).Online() || len(g.BadBlocks) > 0 }; {
		case current.ID == 0 && d.Retired:
			objects = append(objects, pack.ObjectOf(meta.Fragment{Pack: d.Pack, Slot: d.Slot, Generation: d.ID, Peer: d.Peer, Size: d.Size}))
		case !slices.ContainsFunc(current.Fragments, isShort):
			toList[pack.DirOf(d.Pack)] = true
		}
	}
	for id := range f.isDead {
		if !f.dryRun {
			break
		}
		p, err := f.index.Pack(id)
		if err != nil {
			return nil, err
		}
		for _, g := range p.Fragments {
			if isWritable(g.Peer) {
				objects = append(objects, pack.ObjectOf(g))
			}
		}
	}
	return objects, nil
}

// searchDirs looks at the peers, then at the uploads under way, then at the index. A new pack is among the uploads before
// it is on a peer, and stays among them until the index has it. So in this order a live pack is never taken for garbage.
func (f *garbageFinder) searchDirs(ctx context.Context, dirs []string) (*pack.Inventory, error) {
	inv, objects, err := f.packs.Objects(ctx, dirs)
	if err != nil {
		return nil, err
	}
	for _, problem := range inv.Problems {
		if !slices.ContainsFunc(f.found.Problems, func(known error) bool { return known.Error() == problem.Error() }) {
			f.found.Problems = append(f.found.Problems, problem)
		}
	}
	candidates, present := map[meta.ID][]pack.Object{}, map[meta.ID]bool{}
	for _, o := range objects {
		present[o.Generation] = true
		if inv.Listed(o.Peer) && !f.pool.Peer(o.Peer).Leaving() && !f.packs.Uncommitted(o.Pack) {
			candidates[o.Pack] = append(candidates[o.Pack], o)
		}
	}
	for id, objects := range candidates {
		// Unless this is a dry run, a dead pack that is still in the index has come to be needed again.
		switch current, err := f.index.Pack(id); {
		case errors.Is(err, meta.ErrNotFound), err == nil && f.dryRun && f.isDead[id]:
		case err != nil:
			return nil, err
		default:
			objects = unneeded(inv, current, objects)
		}
		for _, o := range objects {
			f.add(o)
		}
	}
	for id, d := range f.noted {
		if !present[id] && inv.Listed(d.Peer) && slices.Contains(dirs, pack.DirOf(d.Pack)) {
			f.absent = append(f.absent, id)
		}
	}
	return inv, nil
}

// unneeded returns those of the objects of a live pack that it can do without. It changes objects.
func unneeded(inv *pack.Inventory, p meta.Pack, objects []pack.Object) []pack.Object {
	// Old generations may be what saves a pack that is short of fragments.
	whole := len(inv.Good(p)) == len(p.Fragments)
	return slices.DeleteFunc(objects, func(o pack.Object) bool {
		isCurrent := slices.ContainsFunc(p.Fragments, func(f meta.Fragment) bool { return f.Generation == o.Generation && f.Peer == o.Peer })
		return !o.Temporary && (!whole || isCurrent)
	})
}

// add takes an object that no pack needs, and gives it its warrant.
func (f *garbageFinder) add(o pack.Object) {
	d := journal.Deletion{Peer: f.pool.Peer(o.Peer), Name: o.Name, Size: o.Size, Warrant: journal.Unknown}
	switch note := f.noted[o.Generation]; {
	case note.Pack != o.Pack:
	case !note.Retired:
		d.Warrant = journal.Abandoned
	case note.Peer == o.Peer && !o.Temporary:
		d.Warrant, d.Note = journal.Retired, note.ID
	default:
		d.Warrant = journal.Retired
	}
	if f.isDead[o.Pack] || o.Temporary || d.Warrant == journal.Abandoned {
		f.found.objects = append(f.found.objects, d)
	} else {
		f.doubtful = append(f.doubtful, d)
	}
}

func (f *garbageFinder) settleDoubts(ctx context.Context, inv *pack.Inventory) (err error) {
	if len(f.doubtful) > 0 {
		f.found.KeptForDamage, err = f.hasLostData(ctx, inv)
	}
	if !f.found.KeptForDamage {
		f.found.objects = append(f.found.objects, f.doubtful...)
	}
	return err
}

// hasLostData reports whether, as far as is known, fewer than k of some pack's fragments still exist.
func (f *garbageFinder) hasLostData(ctx context.Context, inv *pack.Inventory) (bool, error) {
	isLost := func(p meta.Pack) bool {
		left := slices.DeleteFunc(slices.Clone(p.Fragments), func(g meta.Fragment) bool { return inv.Condition(g) == pack.Missing })
		return len(left) < p.Settings.K && (!f.dryRun || !f.isDead[p.ID])
	}
	groups, err := f.index.PackGroups(ctx)
	if err != nil {
		return false, err
	}
	for _, g := range groups {
		typical := meta.Pack{Settings: g.Settings}
		for _, peer := range g.Peers {
			typical.Fragments = append(typical.Fragments, meta.Fragment{Peer: peer})
		}
		if isLost(typical) && (!f.dryRun || g.Packs > g.Unneeded) {
			return true, nil
		}
	}
	for _, id := range inv.Special() {
		if p, err := f.index.Pack(id); !errors.Is(err, meta.ErrNotFound) && (err != nil || isLost(p)) {
			return true, err
		}
	}
	for p, err := range f.index.DamagedPacks(0) {
		if err != nil || isLost(p) {
			return true, err
		}
	}
	return false, nil
}
