package health

import (
	"context"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// FewLosses is after how many losses [PacksRead] gives up.
const FewLosses = 40

// PacksRead returns how many packs a status judges one by one, and how many inodes it looks up to name files.
func PacksRead(ctx context.Context, r *repo.Repo, t *tree.Tree) (packs, inodes int, _ error) {
	c, err := newChecker(ctx, r, t, inventoryWithin(r, pack.Sample))
	if err != nil {
		return 0, 0, err
	}
	names := c.newFirstFiles()
	names.lossesLeft = FewLosses
	tally := c.newPackTally(0, names)
	tally.each = func(p meta.Pack, _ int) {
		if p.ID != 0 {
			packs++
		}
	}
	err = tally.addAll(ctx)
	return packs, len(names.seen), err
}
