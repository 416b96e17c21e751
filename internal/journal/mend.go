package journal

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Records are small, so it takes many at once to fill a distant link.
const parallelRecords = 16

// Behind returns how many records a peer lacks.
func (j *Journal) Behind(ctx context.Context, peer *pool.Peer) (int, error) {
	commits, err := j.db.Commits() // before the listing, which then has them all
	if err != nil {
		return 0, err
	}
	records, err := listRecords(ctx, peer)
	behind := 0
	for _, commit := range commits {
		if !records.holds(commit) {
			behind++
		}
	}
	return behind, err
}

// Verify checks the content of a peer's records, and returns the commits of the damaged ones.
func (j *Journal) Verify(ctx context.Context, peer *pool.Peer) (map[meta.Commit]bool, error) {
	commits, err := j.db.Commits()
	if err != nil {
		return nil, err
	}
	intact := make([]bool, len(commits))
	var group errgroup.Group
	group.SetLimit(parallelRecords)
	for i, c := range commits {
		group.Go(func() error {
			intact[i] = peer.HostHashIs(ctx, recordPath(c), c.Hash[:]) || download(ctx, peer, c, c.Size) != nil
			return ctx.Err()
		})
	}
	err = group.Wait()
	damaged := map[meta.Commit]bool{}
	for i, c := range commits {
		if !intact[i] {
			damaged[c] = true
		}
	}
	return damaged, err
}

// Mend gives a peer the records that it lacks or that are damaged, and then this writer's
// claim, so that it counts in quorums again. It returns the number of records copied.
func (j *Journal) Mend(ctx context.Context, peer *pool.Peer, damaged map[meta.Commit]bool) (int, error) {
	records, err := listRecords(ctx, peer)
	if err != nil {
		return 0, err
	}
	copied, err := j.supply(ctx, peer, func(c meta.Commit) bool { return records.holds(c) && !damaged[c] })
	if c := j.held.Load(); err == nil && c != nil && errors.Is(c.check(ctx, peer), errNoClaim) {
		err = c.put(ctx, peer)
	}
	return copied, err
}

// supply copies records from the index to a peer, except those that it holds.
func (j *Journal) supply(ctx context.Context, peer *pool.Peer, holds func(meta.Commit) bool) (int, error) {
	commits, err := j.db.Commits()
	if err != nil {
		return 0, err
	}
	var copied atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelRecords)
	for _, commit := range commits {
		if holds(commit) {
			continue
		}
		group.Go(func() error {
			record, err := j.db.Record(commit.Seq)
			if err != nil {
				return err
			}
			if sha256.Sum256(record) != commit.Hash {
				return fmt.Errorf("the index's copy of commit %d is damaged", commit.Seq)
			}
			if err = peer.Put(ctx, recordPath(commit), record); err == nil {
				copied.Add(1)
			}
			return err
		})
	}
	err = group.Wait()
	return int(copied.Load()), err
}
