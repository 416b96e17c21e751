// Package journal keeps the chain of commit records on the peers, and the index in step with it.
//
// A commit is one set of changes to the index. Its record is an object in the log directory of every
// peer, and names the record before it by hash. The head is the last commit that the index has. An
// epoch is the term of one writer, and a claim is the object by which a writer takes an epoch and so
// fences, or shuts out, all earlier writers. A record is overruled when the chain goes on without it.
// A checkpoint is a dump of the index, in parts, that stands in for all records up to its base.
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
// All of that assumes that neither a peer nor this machine returns to an older state. Where one has,
// the journal finds a [Conflict], keeps both sides, and deletes nothing.
package journal

import (
	"errors"
	"fmt"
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

// Journal is the commit log of one volume. It is safe for concurrent use.
type Journal struct {
	pool    *pool.Pool
	db      *meta.DB
	keys    *seal.Keys // nil on a plain volume
	history *History   // nil while it only rebuilds an index

	heldClaim  atomic.Pointer[claim] // nil without a claim; changed under mu
	stopped    atomic.Pointer[error]
	objectLost atomic.Bool // something that the peers need is intact nowhere

	abandoned sync.Map // the set of the hashes of the records that this process is to overrule
	// later says for each peer that this process has listed whether it has later commits. It is
	// guarded by history.mu.
	later map[meta.ID]bool

	doubt    []advice.Finding // set by Open
	writing  atomic.Bool      // see [Journal.Writing]
	dropping atomic.Bool      // the commit under way is to overrule what the user has given up
	conflictAtOpen

	checkpointing sync.Mutex // taken before mu

	viewing  sync.Mutex
	lastView *logView

	mu             sync.Mutex
	head           meta.Commit
	lastEpoch      uint64 // the highest we tried to claim
	own            bool   // this client made the head
	headOnMajority bool   // a majority holds the head
	checkpointSeq  uint64 // of the commit that records the checkpoint
	lastUpload
}

// conflictAtOpen is what [Open] has found of a [Conflict], whose fields explain these. The first commit clears them.
type conflictAtOpen struct{ overruled, behind, skipped atomic.Bool }

// lastUpload is how the last record went to the peers, which decides what the next must check.
type lastUpload struct {
	holders  []meta.ID // the peers that took it, or that the claim has just listed
	storedAt time.Time
	listedAt time.Time // of the last commit that listed the logs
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
	j.heldClaim.Store(nil)
	return err
}

// Own reports whether this client made the last commit.
func (j *Journal) Own() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.own
}

// setHead goes on from a commit that the index has taken. own says that this client made it.
func (j *Journal) setHead(commit meta.Commit, changes *meta.Changes, own bool) error {
	j.head, j.own, j.headOnMajority = commit, own, own
	if changes.Checkpoint != nil {
		j.checkpointSeq = commit.Seq
	}
	return j.setRoster(changes.Roster)
}

func (j *Journal) setRoster(roster []meta.Member) error {
	if len(roster) == 0 || j.history == nil {
		return nil
	}
	return j.pool.SetRoster(roster)
}
