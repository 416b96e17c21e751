package journal

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// A claim does not show that a peer or this machine has been rolled back since it was made. So each commit
// checks that the peers hold the one before it, which shows the first. Only a listing shows the second, so a
// commit that follows a pause lists the logs, and one in a long run does now and then.
const (
	commitPause = time.Second
	listingAge  = time.Minute
	// A longer log is listed by its age alone.
	shortLog = 1024
)

// storing is the way of one record to the peers. It runs within a transaction, and so must not use the index.
type storing struct {
	*Journal
	claim   claim
	commit  meta.Commit
	record  []byte
	reserve pool.Reserve
	list    bool

	began, acknowledged bool

	resultsMu sync.Mutex
	took      []meta.ID
	logs      []listed
}

type listed struct {
	peer meta.ID
	log  listing
	held commitName
}

// newStoring is called with j.mu held.
func (j *Journal) newStoring(c claim, commit meta.Commit, record []byte, reserve pool.Reserve) *storing {
	// The monotonic clock stands still while the machine sleeps.
	since := func(t time.Time) time.Duration { return max(time.Since(t), time.Since(t.Round(0)).Abs()) }
	list := since(j.listed) > listingAge || since(j.stored) > commitPause && commit.Seq-j.recorded < shortLog
	if j.stored = time.Now(); list {
		j.listed = j.stored
	}
	return &storing{Journal: j, claim: c, commit: commit, record: record, reserve: reserve, list: list}
}

func (s *storing) run(ctx context.Context, voters quorum) error {
	s.began = true
	s.history.update(func(n *notes) { n.addAttempt(nameOf(s.commit)) })
	err := voters.poll(s.pool, func(peer *pool.Peer) error {
		if s.spares(peer, voters) {
			return errSpared
		}
		var both errgroup.Group
		both.Go(func() error { return s.checkLog(ctx, peer) })
		both.Go(func() error {
			if err := peer.Put(ctx, recordOf(s.commit).path(), s.record, s.reserve); err != nil {
				return err
			}
			return s.claim.check(ctx, peer)
		})
		err := both.Wait()
		s.resultsMu.Lock()
		defer s.resultsMu.Unlock()
		if err == nil {
			s.took = append(s.took, peer.ID)
		}
		return err
	})
	if s.acknowledged = err == nil; errors.Is(err, errRival) {
		// Without this, the client that has taken over would find a foreign commit.
		task.Each(s.pool.Writable(), func(peer *pool.Peer) error { return withdrawn.put(ctx, peer, nameOf(s.commit), s.reserve) })
	}
	return err
}

// checkLog fails for a peer whose log does not end with the head.
func (s *storing) checkLog(ctx context.Context, peer *pool.Peer) error {
	if !s.list {
		spans := []peers.Span{{Data: make([]byte, 1)}}
		if s.head.Seq == 0 || peer.Read(ctx, recordOf(s.head).path(), spans) == nil {
			return nil
		}
	}
	held := s.newestOn(peer.ID)
	log, err := listLog(ctx, peer)
	if err != nil {
		return err
	}
	delete(log, recordOf(s.commit).name)
	s.resultsMu.Lock()
	s.logs = append(s.logs, listed{peer: peer.ID, log: log, held: held})
	s.resultsMu.Unlock()
	switch {
	case s.hasNews(log):
		return fmt.Errorf("peer %s: %w", peer, errRival)
	case s.head.Seq > 0 && !log.holds(recordOf(s.head)):
		return errNoClaim
	}
	return nil
}

// noteLogs takes in the listings, once the transaction is over.
func (s *storing) noteLogs() error {
	for _, l := range s.logs {
		if _, err := s.note(l.peer, l.log, l.held); err != nil {
			return err
		}
		s.history.patch(l.peer)
	}
	return nil
}
