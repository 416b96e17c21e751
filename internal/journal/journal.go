// Package journal keeps the chain of commit records on the peers, and the index in step with it.
//
// Invariants:
//
//  1. A writer first puts a claim to a new epoch on a majority of the peers, and then lists
//     their claims and records. It goes on only if its claim is the highest and its index holds
//     the newest record.
//  2. A commit is acknowledged once a majority holds its record and, asked afterwards, the
//     writer's claim and no higher one.
//  3. A writer whose commit fails gives up its epoch. So an epoch has one record for each
//     sequence number, and the next record overrules the half-written one.
//
// Two majorities share a peer. Hence the newest record, by epoch and then sequence number,
// descends from every commit that was ever acknowledged. The one exception is a roster that is
// chosen without a majority of the last. That starts a new era, which outranks all before it.
//
// A checkpoint takes effect by a commit that names its parts. Only then, and only on a peer that
// has all of it and every record since, may what it replaces be deleted.
//
// All of that takes the peers and this machine to move forward in time. Where one was rolled back,
// the journal finds a [Conflict], keeps both sides, and deletes nothing.
package journal

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/meta"
)

var (
	// ErrNoQuorum means that too few peers took a write. It may work later.
	ErrNoQuorum = errors.New("too few peers can be written")
	// ErrStopped means that this process will write no more.
	ErrStopped = errors.New("writing has stopped")

	// ErrNotWritten marks the failure of a commit that reached no peer, and cannot take effect.
	ErrNotWritten = errors.New("nothing was committed")
	// ErrNotIndexed marks the failure of a commit that is on the peers.
	ErrNotIndexed = errors.New("the last commit is on the peers, but the index cannot take it")

	errRival = errors.New("another client claimed the volume")
)

// notIndexed makes an error match [ErrNotIndexed]. Only the commit that is on the peers gets it. Later
// ones fail with the same words, but have stored nothing, and must not pass for stored.
type notIndexed struct{ error }

func (e notIndexed) Unwrap() []error { return []error{ErrNotIndexed, e.error} }

// Journal is the commit log of one volume. It is safe for concurrent use.
type Journal struct {
	pool    *pool.Pool
	db      *meta.DB
	keys    *seal.Keys // nil on a plain volume
	history *History   // nil while it only rebuilds an index

	held    atomic.Pointer[claim] // nil without a claim; changed under mu
	stopped atomic.Pointer[error]
	lost    atomic.Bool // something that the peers need is intact nowhere

	abandoned sync.Map // the set of the hashes of the records that this process is to overrule
	// later says for each peer that this process has listed whether it has later commits. It is
	// guarded by history.mu.
	later map[meta.ID]bool

	doubt    []advice.Finding // set by Open
	writing  atomic.Bool      // this process has begun to write, which takes the user's word or a full view
	dropping atomic.Bool      // the commit under way is to overrule what the user has given up
	// Open sets these, and the first commit clears them.
	overruled, behind, skipped atomic.Bool // as in [Conflict]

	checkpointing sync.Mutex // taken before mu

	mu        sync.Mutex
	head      meta.Commit
	lastEpoch uint64    // the highest we tried to claim
	own       bool      // this client made the head
	settled   bool      // a majority holds the head
	recorded  uint64    // the commit that records the checkpoint
	holders   []meta.ID // of the last commit, or all that the claim has just listed
	stored    time.Time // of the last commit
	listed    time.Time // of the last that listed the logs
}

// Stopped returns why this process will write no more, or nil.
func (j *Journal) Stopped() error {
	if err := j.stopped.Load(); err != nil {
		return *err
	}
	return nil
}

func (j *Journal) stop(cause error) error {
	err := advice.Add(fmt.Errorf("%w: %w", ErrStopped, cause), advice.ForceUnmount)
	j.stopped.Store(&err)
	j.held.Store(nil)
	return err
}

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

// Own reports whether this client made the last commit.
func (j *Journal) Own() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.own
}

// reserveFor returns how much ballast a commit may use up, by how much it does to free space.
func reserveFor(c *meta.Changes) pool.Reserve {
	switch {
	case len(c.DeadPacks) > 0:
		return pool.ReserveForFreeing
	case len(c.DeadInodes) > 0, len(c.Inodes) == 0, // upkeep
		slices.ContainsFunc(c.Inodes, func(n meta.Inode) bool { return n.Nlink == 0 }),
		slices.ContainsFunc(c.Extents, func(e meta.Extent) bool { return e.Chunk == 0 }):
		return pool.ReserveForRemoval
	}
	return pool.NoReserve
}

// append is called with j.mu held. The commit may use at least the given reserve.
func (j *Journal) append(ctx context.Context, changes *meta.Changes, voters quorum, reserve pool.Reserve) error {
	reserve = max(reserve, reserveFor(changes))
	if len(changes.Roster) > 0 {
		j.held.Store(nil) // claiming anew brings the incoming peers up to date
		if _, err := j.claim(ctx, voters, reserve); err != nil {
			return fmt.Errorf("%w: %w", ErrNotWritten, err)
		}
	}
	// A claim can be lost on peers that were refilled, or outbid by one that a crash left on
	// a peer that was away. A new claim tells both from a real rival.
	hadClaim := j.held.Load() != nil
	err := j.appendOnce(ctx, changes, voters, reserve)
	if err != nil && hadClaim && j.held.Load() == nil && ctx.Err() == nil {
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
	if h.Parent, h.Checkpoint = j.head.Hash, j.recorded; changes.Checkpoint != nil {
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
	s := j.newStoring(c, commit, record, reserve)
	err = j.db.Publish(commit, record, changes, func() error { return s.run(ctx, voters) })
	noteErr := s.noteLogs()
	if !s.acknowledged {
		if s.began {
			j.abandoned.Store(commit.Hash, true)
			j.held.Store(nil)
		}
		return err
	}
	// If this machine was rolled back with its memory, a peer that has gone may hold commits of this
	// epoch that it does not know of. No more of them must get the place of one of its own.
	if slices.ContainsFunc(j.holders, func(id meta.ID) bool { return !j.pool.Peer(id).Online() && !slices.Contains(s.took, id) }) {
		j.held.Store(nil)
	}
	j.holders = s.took
	j.history.update(func(n *notes) { n.acknowledge(nameOf(commit), slices.Concat(voters...), s.took) })
	j.overruled.Store(false)
	j.behind.Store(false)
	j.skipped.Store(false)
	if err == nil {
		err = j.follow(commit, changes, true)
	}
	if err != nil {
		return notIndexed{j.stop(fmt.Errorf("%s: %w", ErrNotIndexed.Error(), err))}
	}
	if noteErr != nil || len(s.took) < len(j.pool.Writable()) {
		j.pool.Alert()
	}
	return nil
}

// follow goes on from a commit that the index has taken.
func (j *Journal) follow(commit meta.Commit, changes *meta.Changes, own bool) error {
	if j.head, j.own, j.settled = commit, own, own; changes.Checkpoint != nil {
		j.recorded = commit.Seq
	}
	return j.setRoster(changes.Roster)
}

func (j *Journal) setRoster(roster []meta.Member) error {
	if len(roster) == 0 || j.history == nil {
		return nil
	}
	return j.pool.SetRoster(roster)
}
