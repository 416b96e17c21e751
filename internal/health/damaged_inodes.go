package health

import (
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// DamagedInodes returns, in order, the files of the current tree that cannot be read in full. It looks at the
// peers as [Check] does.
func DamagedInodes(ctx context.Context, r *repo.Repo, t *tree.Tree) ([]uint64, error) {
	c, err := newChecker(ctx, r, t, inventoryWithin(r, pack.Sample))
	if err != nil {
		return nil, err
	}
	damaged := damagedInodes{r.Index(), func(use meta.Use) bool { return use.Died == 0 }, inodeSet{}}
	err = c.newPackTally(0, damaged).addAll(ctx)
	return slices.Collect(damaged.found.sorted()), err
}
