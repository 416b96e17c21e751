package repo

import (
	"context"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// ReadBulk is [pack.Store.ReadBulk].
func (r *Repo) ReadBulk(ctx context.Context, chunks []meta.Chunk) []pack.Content {
	return r.packs.ReadBulk(ctx, chunks)
}
