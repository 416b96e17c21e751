package pack

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

const (
	// The most bytes of fragments that prefetches download and hold at once: those of two packs.
	prefetchBuffers = 56 << 20
	// A range counts as at least this much, which bounds the requests that are under way.
	minRangeCost = 256 << 10
	// How many chunks a prefetch reads at once from whole blocks.
	parallelFallbacks = 4
)

// errNotPrefetched tells those who wait for a chunk to read it themselves.
var errNotPrefetched = errors.New("the prefetch was given up")

// Prefetch starts reading chunks that will be wanted soon, in that order, as far as the cache has room for
// unfinished ones. Those of one pack are fetched together, in as few ranges as their places allow.
func (s *Store) Prefetch(ctx context.Context, chunks []meta.Chunk) {
	var packs []meta.ID
	byPack := map[meta.ID][]*download{}
	for _, one := range chunks {
		if s.prefetching.Load() > cachedChunkBytes {
			break
		}
		d := s.contents.expect(one)
		if d == nil {
			continue
		}
		s.prefetching.Add(d.cost())
		if byPack[one.Pack] == nil {
			packs = append(packs, one.Pack)
		}
		byPack[one.Pack] = append(byPack[one.Pack], d)
	}
	if len(packs) == 0 {
		return
	}
	s.tasks.Go(ctx, func(ctx context.Context) {
		var running sync.WaitGroup
		defer running.Wait()
		for _, id := range packs {
			cr, release, err := s.admitPrefetch(ctx, byPack[id])
			if err != nil {
				s.giveUp(byPack[id])
				continue
			}
			running.Go(func() {
				defer release()
				s.prefetch(ctx, cr, byPack[id])
			})
		}
	})
}

// admitPrefetch plans the read of some chunks of one pack, and waits until there is memory for it.
func (s *Store) admitPrefetch(ctx context.Context, downloads []*download) (_ *columnRead, release func(), err error) {
	chunks := make([]meta.Chunk, len(downloads))
	for i, d := range downloads {
		chunks[i] = d.chunk
	}
	cr, err := s.newColumnRead(chunks)
	if err != nil {
		return nil, nil, err
	}
	cr.saveBytes()
	bytes, count := cr.plan.cost()
	cost := min(max(bytes, int64(count)*minRangeCost), prefetchBuffers)
	return cr, func() { s.prefetchRoom.Release(cost) }, s.prefetchRoom.Acquire(ctx, cost)
}

// prefetch finishes some downloads of one pack.
func (s *Store) prefetch(ctx context.Context, cr *columnRead, downloads []*download) {
	decoded, err := cr.run(ctx)
	switch {
	case errors.Is(err, errSuspect):
		s.prefetchFromBlocks(ctx, downloads)
		return
	case err != nil:
		s.giveUp(downloads)
		return
	}
	var mu sync.Mutex
	var wrong []*download
	task.Limited(chunk.Workers, downloads, func(d *download) {
		content, err := s.unpack(d.chunk, decoded.bytesOf(d.chunk))
		if err == nil {
			s.finishPrefetch(d, content, nil)
			return
		}
		mu.Lock()
		defer mu.Unlock()
		wrong = append(wrong, d)
	})
	s.prefetchFromBlocks(ctx, wrong)
}

// prefetchFromBlocks stops at the first chunk that cannot be read, since finding that out is slow.
func (s *Store) prefetchFromBlocks(ctx context.Context, downloads []*download) {
	slices.SortFunc(downloads, func(a, b *download) int { return cmp.Compare(a.chunk.Offset, b.chunk.Offset) })
	var failed atomic.Bool
	task.Limited(parallelFallbacks, downloads, func(d *download) {
		if !failed.Load() {
			content, err := s.readFromBlocks(ctx, d.chunk)
			if err == nil {
				s.finishPrefetch(d, content, nil)
				return
			}
			failed.Store(true)
		}
		s.finishPrefetch(d, nil, errNotPrefetched)
	})
}

func (s *Store) giveUp(downloads []*download) {
	for _, d := range downloads {
		s.finishPrefetch(d, nil, errNotPrefetched)
	}
}

func (s *Store) finishPrefetch(d *download, content []byte, err error) {
	s.prefetching.Add(-d.cost())
	s.contents.finish(d, content, err)
}
