package repo

import (
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// commit puts one record on a majority of the peers, and into the index. After an error the record
// may still take effect at the next start, unless a later commit succeeds.
func (r *Repo) commit(ctx context.Context, record *meta.Changes) error {
	if err := r.CheckWritable(); err != nil {
		return err
	}
	return r.journal.Append(ctx, record)
}

// Claim makes this process the volume's one writer, if it is not yet. A commit does that by itself;
// claiming first finds out whether it can before any upload is spent.
func (r *Repo) Claim(ctx context.Context, reserve pool.Reserve) error {
	if err := r.CheckWritable(); err != nil {
		return err
	}
	return r.journal.Claim(ctx, reserve)
}

// EnsureHeadStored makes sure that the last commit can be recovered from the peers, also if another client made
// it and did not get that far. It does nothing on a read-only repo, or without a majority in reach.
func (r *Repo) EnsureHeadStored(ctx context.Context) error {
	if r.readOnly || r.journal.Quorum() != nil {
		return nil //nolint:nilerr // this process has nothing uncommitted, and status tells of the peers
	}
	return r.journal.EnsureHeadStored(ctx)
}

// AddSnapshot commits a snapshot of the tree as the last commit has left it, with its label if it has one.
func (r *Repo) AddSnapshot(s meta.Snapshot, label ...meta.Label) error {
	// It takes no context from the caller: a commit that is cancelled midway may still take effect.
	return r.commit(r.Context(), &meta.Changes{Snapshots: []meta.Snapshot{s}, Labels: label})
}

// SetLabels commits new labels of snapshots.
func (r *Repo) SetLabels(labels []meta.Label) error {
	return r.commit(r.Context(), &meta.Changes{Labels: labels})
}

// DeleteSnapshots commits the deletion of the snapshots with some numbers.
func (r *Repo) DeleteSnapshots(numbers []uint64) error {
	return r.commit(r.Context(), &meta.Changes{DeadSnapshots: numbers})
}

// SetCode commits the code of new packs. Content that is pending may still be stored in the old
// one, up to the next [Writer.Commit] that succeeds. One caller at a time runs it.
func (r *Repo) SetCode(ctx context.Context, settings meta.Settings) error {
	return r.writer.packs.Switch(settings, func() error { return r.commit(ctx, &meta.Changes{Settings: &settings}) })
}

// ReplaceFragments commits new generations of fragments, and returns the function that deletes the
// ones that they replace. After an error both stay, since the record may yet take effect.
func (r *Repo) ReplaceFragments(ctx context.Context, fragments, replaced []meta.Fragment) (deleteReplaced func(context.Context), err error) {
	if err := r.commit(ctx, &meta.Changes{Fragments: fragments}); err != nil {
		return nil, err
	}
	return func(ctx context.Context) { r.packs.DeleteRetired(ctx, replaced) }, nil
}

// Retire commits a record that removes rows of the tree, or packs that no file needs. It leaves out
// those of the packs that uncommitted changes have come to need. [Repo.FindGarbage] then finds their fragments.
func (r *Repo) Retire(ctx context.Context, record *meta.Changes) error {
	pinned, release := r.packs.BlockPins(record.DeadPacks)
	defer release()
	record.DeadPacks = slices.DeleteFunc(slices.Clone(record.DeadPacks), func(id meta.ID) bool { return pinned[id] })
	return r.commit(ctx, record)
}

// Checkpoint stores the whole index on the peers, if that is worthwhile and they have room. It
// returns the bytes that a new checkpoint takes on each peer, or 0 if it has made none.
func (r *Repo) Checkpoint(ctx context.Context) (size int64, err error) {
	if err := r.CheckWritable(); err != nil {
		return 0, err
	}
	before, err := r.index.Checkpoint()
	if err != nil {
		return 0, err
	}
	err = r.journal.Checkpoint(ctx)
	if after, readErr := r.index.Checkpoint(); readErr == nil && after.ID != before.ID {
		for _, part := range after.Parts {
			size += part.Size
		}
	}
	return size, err
}

// DropForeign gives up the other sides of a [Conflict], by a commit that overrules them.
func (r *Repo) DropForeign(ctx context.Context) error {
	if err := r.CheckWritable(); err != nil {
		return err
	}
	if err := r.journal.DropForeign(ctx); err != nil {
		return err
	}
	for _, peer := range r.pool.Members() {
		r.packs.ForgetListing(peer.ID) // so that gc finds the fragments of those commits
	}
	return r.journal.EnsureHeadStored(ctx)
}

// ForgetRollbacks allows deletion again after some peers were rolled back. The caller has made sure that no
// file is damaged.
//
// It does nothing on a read-only repo, or if acknowledged commits were lost.
func (r *Repo) ForgetRollbacks(ctx context.Context) {
	if !r.readOnly {
		r.journal.ForgetRollbacks(ctx)
	}
}
