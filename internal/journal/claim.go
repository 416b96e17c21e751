package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// claim is a writer's bid for an epoch. It is stored as an object whose name holds both fields. A peer
// is given a claim only after every record so far, so only a peer that holds the claim counts toward a
// majority.
type claim struct {
	epoch  uint64
	writer meta.ID
}

// An epoch is its era, in the high bits, plus at least the Unix time in milliseconds.
const era = 1 << 48

func eraOf(epoch uint64) uint64 { return epoch / era * era }

var errNoClaim = errors.New("a peer has yet to be brought up to date")

func (c claim) name() string { return fmt.Sprintf("%016x-%s", c.epoch, c.writer) }

func (c claim) path() string { return pool.ClaimsDir + "/" + c.name() }

// put stores the claim with one byte of content, so that a full disk, which would refuse the record,
// already refuses the claim.
func (c claim) put(ctx context.Context, peer *pool.Peer, reserve pool.Reserve) error {
	return peer.Put(ctx, c.path(), []byte{'\n'}, reserve)
}

func parseClaimName(name string) (c claim, ok bool) {
	_, err := fmt.Sscanf(name, "%x-%x", &c.epoch, &c.writer)
	return c, err == nil && c.name() == name && c.epoch < math.MaxInt64-era
}

func listClaims(ctx context.Context, peer *pool.Peer) ([]claim, error) {
	objects, err := peer.List(ctx, pool.ClaimsDir)
	var claims []claim
	for _, o := range objects {
		if c, ok := parseClaimName(o.Name); ok {
			claims = append(claims, c)
		}
	}
	return claims, err
}

// check succeeds if a peer holds the claim, and no other that is as high.
func (c claim) check(ctx context.Context, peer *pool.Peer) error {
	claims, err := listClaims(ctx, peer)
	if err != nil {
		return err
	}
	return c.among(claims)
}

func (c claim) among(claims []claim) error {
	switch {
	case slices.ContainsFunc(claims, func(other claim) bool { return other != c && other.epoch >= c.epoch }):
		return errRival
	case !slices.Contains(claims, c):
		return errNoClaim
	}
	return nil
}

// Writing reports whether this process has set out to be the volume's writer. From then on
// [Journal.MayActAlone] asks no more than [Journal.MayRepair].
func (j *Journal) Writing() bool { return j.writing.Load() }

// Claim makes this process the volume's writer, if it is not yet.
func (j *Journal) Claim(ctx context.Context, reserve pool.Reserve) error {
	if j.heldClaim.Load() != nil {
		return j.Quorum()
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	_, err := j.claim(ctx, quorum{j.pool.Roster()}, reserve)
	return err
}

func (j *Journal) claim(ctx context.Context, voters quorum, reserve pool.Reserve) (claim, error) {
	if err := j.Stopped(); err != nil {
		return claim{}, err
	}
	if c := j.heldClaim.Load(); c != nil {
		return *c, nil
	}
	if j.overruled.Load() && !j.dropping.Load() {
		return claim{}, errOverruled
	}
	j.writing.Store(true)
	// Looking first keeps a client that is behind from disturbing the one that is not.
	before, err := j.listMajority(ctx, voters)
	if err != nil {
		return claim{}, err
	}
	c := claim{epoch: max(j.lastEpoch, j.head.Epoch), writer: meta.NewID()}
	for _, seen := range before {
		for _, other := range seen.claims {
			c.epoch = max(c.epoch, other.epoch)
		}
	}
	// A new or refilled peer has forgotten its claims, so a majority with one may have missed an
	// epoch. The clock makes this epoch the higher all the same.
	c.epoch = max(c.epoch+1, eraOf(c.epoch)+uint64(max(0, time.Now().UnixMilli())))
	j.lastEpoch = c.epoch
	err = voters.poll(j.pool, func(peer *pool.Peer) error {
		seen, ok := before[peer.ID]
		if !ok {
			return errNoClaim
		}
		if j.skipsForeignPeer(peer, voters) {
			return errForeignPeer
		}
		if _, err := j.copyLog(ctx, peer, seen.records.holds, reserve); err != nil {
			return err
		}
		if err := c.put(ctx, peer, reserve); err != nil {
			return err
		}
		// A higher claim fences whoever the old ones did.
		var deleting sync.WaitGroup
		defer deleting.Wait()
		for _, old := range seen.claims {
			deleting.Go(func() { _ = peer.Delete(ctx, old.path()) })
		}
		// Only a listing made after the claim was put vouches for the peer.
		now, err := j.listUpToDate(ctx, peer)
		if err != nil {
			return err
		}
		return c.among(now.claims)
	})
	if err := cmp.Or(j.Stopped(), err); err != nil {
		return claim{}, err
	}
	j.storedAt, j.listedAt, j.holders = time.Now(), time.Now(), slices.Collect(maps.Keys(before))
	j.heldClaim.Store(&c)
	return c, nil
}

type peerLog struct {
	claims  []claim
	records listing
}

// listMajority lists the claims and records of a majority.
func (j *Journal) listMajority(ctx context.Context, voters quorum) (map[meta.ID]peerLog, error) {
	var mu sync.Mutex
	logs := map[meta.ID]peerLog{}
	err := voters.poll(j.pool, func(peer *pool.Peer) error {
		log, err := j.listUpToDate(ctx, peer)
		if err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		logs[peer.ID] = log
		return nil
	})
	return logs, cmp.Or(j.Stopped(), err)
}

// listUpToDate lists a peer's claims and records. It stops the journal if another writer has made
// commits, since those cannot be merged into a tree that is in use.
func (j *Journal) listUpToDate(ctx context.Context, peer *pool.Peer) (log peerLog, err error) {
	var both errgroup.Group
	both.Go(func() (err error) { log.claims, err = listClaims(ctx, peer); return err })
	both.Go(func() (err error) { log.records, _, err = j.inspect(ctx, peer); return err })
	err = both.Wait()
	if j.hasUnknownCommits(log.records) {
		return log, j.stop(fmt.Errorf("another machine writes to the volume, for peer %s holds commits that this one has not seen", peer))
	}
	return log, err
}

// hasUnknownCommits reports whether a log has a commit after the head, other than one that this client
// means to overrule. It is called with j.mu held.
func (j *Journal) hasUnknownCommits(log listing) (unknown bool) {
	j.history.view(func(n *notes) {
		for commit := range log.commits() {
			_, abandoned := j.abandoned.Load(commit.Hash)
			unknown = unknown || commit.Mark().After(j.head.Mark()) && !abandoned && (!j.dropping.Load() || !n.isDropped(nameOf(commit)))
		}
	})
	return unknown
}
