package tree

import (
	"sync"
	"time"

	"github.com/rcfs/rcfs/internal/chunk"
)

const (
	// The most that is prefetched for one reader: enough to fill fast links with a long round trip.
	maxAhead = 24 << 20
	// The most for all readers together, which is well within the cache of chunks.
	maxAheadTotal = 48 << 20
	// A read this near to the last one still counts as sequential, since the kernel's own read-ahead arrives out of order.
	readSlack = 2 << 20
	// A reader counts as sequential after this many bytes.
	minRun     = 256 << 10
	readerIdle = 5 * time.Second
	maxReaders = 16
)

// reader is the progress of reads through one file.
type reader struct {
	ino      uint64
	position int64 // the end of the furthest read
	run      int64 // bytes read in sequence
	ahead    int64 // the end of what has been prefetched
	used     time.Time
}

type readers struct {
	mu   sync.Mutex
	list [maxReaders]reader
}

// advance notes a read, and returns the range to prefetch, which may be empty.
func (all *readers) advance(ino uint64, start, end int64) (from, to int64) {
	all.mu.Lock()
	defer all.mu.Unlock()
	now := time.Now()
	// s becomes the file's reader, or else the one used longest ago. others counts the other busy readers.
	s, others := &all.list[0], int64(0)
	for i := range all.list {
		other := &all.list[i]
		if other.ino == ino || s.ino != ino && other.used.Before(s.used) {
			s = other
		}
		if other.ino != ino && other.run > maxAhead && now.Sub(other.used) < readerIdle {
			others++
		}
	}
	if s.ino != ino || start < s.position-readSlack || start > s.position+readSlack {
		*s = reader{ino: ino}
	}
	s.position, s.run, s.used = max(s.position, end), s.run+end-start, now
	from, to = max(s.ahead, s.position), s.position+min(8*s.run, maxAhead, maxAheadTotal/(others+1))
	if s.run < minRun || to-from < chunk.MaxSize {
		return 0, 0
	}
	s.ahead = to
	return from, to
}

func (t *Tree) readAhead(ino uint64, start, end int64) {
	from, to := t.readers.advance(ino, start, end)
	if from == to {
		return
	}
	found, _ := t.resolve(ino, from, to) // the read of that range will meet any error
	for _, s := range found {
		if s.stored != nil {
			t.repo.Packs().Prefetch(t.repo.Context(), *s.stored)
		}
	}
}
