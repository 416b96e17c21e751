package repair

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

// withoutUndo is the index as it would be without the undo states, as far as a dry run of gc asks.
type withoutUndo struct {
	repo.Index
	usages []meta.Usage // of all packs, those first of which files need the smallest share
}

// indexToCollect returns what a collection goes by. A dry run has not dropped the undo states, but counts as if it had.
func (p *pass) indexToCollect() (repo.Index, error) {
	index := p.repo.Index()
	if !p.options.DryRun || len(p.freed.UndoDropped) == 0 {
		return index, nil
	}
	usages, err := index.Usages()
	if err != nil {
		return nil, err
	}
	changed, err := index.UsagesWithoutUndo()
	for _, u := range changed {
		if i, ok := slices.BinarySearchFunc(usages, u, func(a, b meta.Usage) int { return cmp.Compare(a.Pack, b.Pack) }); ok {
			usages[i] = u
		}
	}
	slices.SortStableFunc(usages, func(a, b meta.Usage) int { return cmp.Compare(a.Live*b.Size, b.Live*a.Size) })
	return withoutUndo{index, usages}, err
}

// estimateRepack is [pass.repack] for a dry run.
func (p *pass) estimateRepack(ctx context.Context, thorough bool) error {
	index, err := p.indexToCollect()
	if err != nil {
		return err
	}
	usages, err := chooseRepacks(index, thorough)
	if err != nil {
		return err
	}
	return p.repackAll(ctx, usages)
}

func (w withoutUndo) DeadPacks() (dead []meta.ID, _ error) {
	for _, u := range w.usages {
		if u.Live == 0 {
			dead = append(dead, u.Pack)
		}
	}
	return dead, nil
}

func (w withoutUndo) WorstUsages() iter.Seq2[meta.Usage, error] {
	return func(yield func(meta.Usage, error) bool) {
		for _, u := range w.usages {
			if u.Live > 0 && !yield(u, nil) {
				return
			}
		}
	}
}

func (w withoutUndo) SmallUsages(below int64) (small []meta.Usage, _ error) {
	for _, u := range w.usages {
		if u.Live > 0 && u.Size < below {
			small = append(small, u)
		}
	}
	return small, nil
}

func (w withoutUndo) TotalUsage() (total meta.Usage, _ error) {
	for _, u := range w.usages {
		if u.Live > 0 {
			total.Size, total.Live = total.Size+u.Size, total.Live+u.Live
		}
	}
	return total, nil
}
