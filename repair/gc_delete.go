package repair

import (
	"context"
	"errors"
	"slices"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

// deleteGarbage deletes what the pass has a warrant for, and counts it.
func (p *pass) deleteGarbage(ctx context.Context, garbage repo.Garbage) error {
	if garbage.KeptForDamage {
		p.freed.DeferredBy = MayHoldLostData
	}
	deleted, err := p.repo.DeleteGarbage(ctx, garbage, repo.DeleteOptions{UnknownToo: p.unknownToo, DryRun: p.options.DryRun})
	p.freed.ObjectsDeleted += deleted.Objects
	p.freed.FreedBytes += deleted.Bytes
	for _, problem := range slices.Concat(garbage.Problems, deleted.Problems) {
		p.problem(ctx, problem)
	}
	return err
}

// checkpoint makes one if that is worth while, and trims the log.
func (p *pass) checkpoint(ctx context.Context) error {
	if !p.options.DryRun {
		size, err := p.repo.Checkpoint(ctx)
		if errors.Is(err, meta.ErrDamaged) {
			return err
		}
		p.problem(ctx, err)
		// A new checkpoint takes back some of the space that it frees.
		p.freed.Checkpointed = p.freed.Checkpointed || size > 0
		p.freed.FreedBytes -= size * int64(len(p.repo.Peers().Writable()))
	}
	garbage := p.repo.FindLogGarbage(ctx)
	if p.repo.Log().Conflict().Err() != nil { // the log waits to be trimmed, and status says why
		garbage = repo.Garbage{Problems: garbage.Problems}
	}
	return p.deleteGarbage(ctx, garbage)
}
