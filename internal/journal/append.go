package journal

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Append commits changes: on success they are on a majority of the peers, and in the index.
// After an error they may still take effect at the next start, unless a later commit succeeds.
func (j *Journal) Append(ctx context.Context, changes *meta.Changes) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.append(ctx, changes, quorum{j.pool.Roster()}, pool.NoReserve)
}

// SetRoster commits a new roster, with a majority of the old one and of the new.
func (j *Journal) SetRoster(ctx context.Context, roster []meta.Member) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.append(ctx, &meta.Changes{Roster: roster}, quorum{j.pool.Roster(), roster}, pool.NoReserve)
}

// ForceRoster commits changes that hold a roster whose majority alone decides: the first of a
// volume, or one in which new peers take the seats of lost ones.
func (j *Journal) ForceRoster(ctx context.Context, changes *meta.Changes) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	voters := quorum{changes.Roster}
	if _, err := voters.online(j.pool); err == nil && j.head.Seq > 0 && j.Quorum() != nil {
		// The peers that are away may be serving another client, whose epochs are not known.
		j.lastEpoch = max(j.lastEpoch, eraOf(j.head.Epoch)+era)
	}
	return j.append(ctx, changes, voters, pool.NoReserve)
}

// reserveFor returns how much ballast a commit may use up, by how much it does to free space.
func reserveFor(c *meta.Changes) pool.Reserve {
	switch {
	case len(c.DeadPacks) > 0:
		return pool.ReserveForFreeing
	case len(c.DeadInodes) > 0, len(c.Inodes) == 0, // a commit without inodes is a repair or the like
		slices.ContainsFunc(c.Inodes, func(n meta.Inode) bool { return n.Nlink == 0 }),
		slices.ContainsFunc(c.Extents, func(e meta.Extent) bool { return e.Chunk == 0 }):
		return pool.ReserveForRemoval
	}
	return pool.NoReserve
}

// append commits changes with a majority of each roster in voters. The commit may use at least the
// given reserve. It is called with j.mu held.
func (j *Journal) append(ctx context.Context, changes *meta.Changes, voters quorum, reserve pool.Reserve) error {
	reserve = max(reserve, reserveFor(changes))
	if len(changes.Roster) > 0 {
		j.heldClaim.Store(nil) // claiming anew brings the incoming peers up to date
		if _, err := j.claim(ctx, voters, reserve); err != nil {
			return fmt.Errorf("%w: %w", ErrNotWritten, err)
		}
	}
	// A claim can be lost on peers that were refilled, or outbid by one that a crash left on
	// a peer that was away. A new claim tells both from a real rival.
	hadClaim := j.heldClaim.Load() != nil
	err := j.appendOnce(ctx, changes, voters, reserve)
	if errors.Is(err, ErrNotIndexed) {
		return err // it is stored, and a second try would fail without saying so
	}
	if err != nil && hadClaim && j.heldClaim.Load() == nil && ctx.Err() == nil {
		err = j.appendOnce(ctx, changes, voters, reserve)
	}
	return err
}

func (j *Journal) appendOnce(ctx context.Context, changes *meta.Changes, voters quorum, reserve pool.Reserve) error {
	c, err := j.claim(ctx, voters, reserve)
	if err != nil {
		return err
	}
	changes.Time = time.Now().Unix()
	commit := meta.Commit{Epoch: c.epoch, Seq: j.head.Seq + 1}
	h := headerOf(recordMagic, j.pool.Volume(), commit.Mark())
	h.Parent, h.Checkpoint = j.head.Hash, j.checkpointSeq
	if changes.Checkpoint != nil {
		h.Checkpoint = commit.Seq
	}
	record, err := encode(j.keys, h, changes)
	if err != nil {
		return err
	}
	commit.Hash = sha256.Sum256(record)
	commit.Size = int64(len(record))
	// A peer that is back may bring foreign commits.
	j.inspectAll(ctx, slices.DeleteFunc(j.pool.Writable(), func(peer *pool.Peer) bool { return slices.Contains(j.holders, peer.ID) }))
	upload := newRecordUpload(j, c, commit, record, reserve)
	err = j.db.Publish(commit, record, changes, func() error { return upload.run(ctx, voters) })
	noteErr := upload.noteLogs()
	if !upload.acknowledged {
		if upload.began {
			j.abandoned.Store(commit.Hash, true)
			j.heldClaim.Store(nil)
		}
		return err
	}
	// A virtual machine can be rolled back together with its memory, and then goes on in its old epoch.
	// A peer that has just gone may hold the commits that it has forgotten. Taking a new epoch keeps
	// further commits from getting the same epoch and sequence number as those.
	if slices.ContainsFunc(j.holders, func(id meta.ID) bool { return !j.pool.Peer(id).Online() && !slices.Contains(upload.takenBy, id) }) {
		j.heldClaim.Store(nil)
	}
	j.holders = upload.takenBy
	j.history.update(func(n *notes) { n.acknowledge(nameOf(commit), slices.Concat(voters...), upload.takenBy) })
	j.overruled.Store(false)
	j.behind.Store(false)
	j.skipped.Store(false)
	if err == nil {
		err = j.setHead(commit, changes, true)
	}
	if err != nil {
		return notIndexed{j.stop(fmt.Errorf("%s: %w", ErrNotIndexed.Error(), err))}
	}
	if noteErr != nil || len(upload.takenBy) < len(j.pool.Writable()) {
		j.pool.Alert()
	}
	return nil
}

// notIndexed makes an error match [ErrNotIndexed]. Only the commit that is on the peers gets it. Later
// commits fail with the same text, but have stored nothing, and a caller must not take them for
// stored.
type notIndexed struct{ error }

func (e notIndexed) Unwrap() []error { return []error{ErrNotIndexed, e.error} }
