package tree

import (
	"sync"
	"time"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/meta"
)

const (
	// The most that is prefetched for all sequential readers together. It is a little more than two packs, so
	// that one is fetched whole while the one before it is read. With maxFilesAhead, it fits the cache of chunks.
	maxAhead = 52 << 20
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
	size     int64 // of the file
	used     time.Time
}

type readers struct {
	mu   sync.Mutex
	list [maxReaders]reader
}

// advance notes a read, and returns the range to prefetch, which may be empty. It waits until half of the reader's
// share is free, since a long range takes no more requests than a short one.
func (all *readers) advance(ino uint64, size, start, end int64) (from, to int64) {
	all.mu.Lock()
	defer all.mu.Unlock()
	now := time.Now()
	// s becomes the file's reader, or else the one used longest ago. others counts the other busy readers, and
	// free is what they leave of maxAhead.
	s, others, free := &all.list[0], int64(0), int64(maxAhead)
	for i := range all.list {
		other := &all.list[i]
		if other.ino == ino || s.ino != ino && other.used.Before(s.used) {
			s = other
		}
		if other.ino != ino && other.run >= minRun && other.position < other.size && now.Sub(other.used) < readerIdle {
			others++
			free -= max(min(other.ahead, other.size)-other.position, 0)
		}
	}
	if s.ino != ino || start < s.position-readSlack || start > s.position+readSlack {
		*s = reader{ino: ino}
	}
	s.position, s.run, s.size, s.used = max(s.position, end), s.run+end-start, size, now
	share := min(reach(s.run), maxAhead/(others+1), max(free, maxAhead/maxReaders))
	from, to = max(s.ahead, s.position), s.position+share
	if to-from < max(share/2, chunk.MaxSize) {
		return 0, 0
	}
	s.ahead = to
	return from, to
}

// reach returns how far ahead to be of a reader that has read some bytes in sequence. It grows in few steps,
// since each takes a request for every row.
func reach(run int64) int64 {
	switch {
	case run < minRun:
		return 0
	case run < 1<<20:
		return 2 << 20
	case run < 4<<20:
		return 8 << 20
	}
	return maxAhead
}

// stopAt says that a range from advance has been prefetched only up to an offset.
func (all *readers) stopAt(ino uint64, to, offset int64) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for i := range all.list {
		if s := &all.list[i]; s.ino == ino && s.ahead == to {
			s.ahead = offset
		}
	}
}

// readAhead prefetches what a reader of a range of a file will want next, in that file or in others.
func (t *Tree) readAhead(ino uint64, start, end int64) {
	n, err := t.Stat(ino)
	if err != nil || start < 0 || start >= n.Size {
		return // the read will meet any error
	}
	if start == 0 {
		t.readFilesAhead(ino)
	}
	if n.Size <= minRun {
		return
	}
	from, to := t.readers.advance(ino, n.Size, start, end)
	if from == to {
		return
	}
	found, _ := t.resolve(ino, from, to) // the read of that range will meet any error
	if from == end && len(found) > 0 && found[0].skip > 0 {
		found = found[1:] // this read needs that chunk too, and is not to wait for all the others
	}
	if whole := beforeLastPack(found); to < n.Size && len(whole) > 0 {
		found = whole
		t.readers.stopAt(ino, to, whole[len(whole)-1].end)
	}
	t.repo.Packs().Prefetch(t.repo.Context(), storedChunks(found))
}

// beforeLastPack drops the spans at the end that lie in one pack. The rest of that pack is likely to follow, and
// a whole pack takes the fewest requests.
func beforeLastPack(found spans) spans {
	end := len(found)
	for end > 0 && found[end-1].stored != nil && found[end-1].stored.Pack == found[len(found)-1].stored.Pack {
		end--
	}
	return found[:end]
}

func storedChunks(found spans) (chunks []meta.Chunk) {
	for _, s := range found {
		if s.stored != nil {
			chunks = append(chunks, *s.stored)
		}
	}
	return chunks
}
