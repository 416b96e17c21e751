package tree

import (
	"slices"
	"sync"

	"github.com/rcfs/rcfs/internal/repo"
)

// At most this many streams are kept, since each holds an unfinished chunk in memory. A further one closes the
// stream that was used longest ago.
const maxStreams = 32

// writeStreams keeps a [repo.Stream] for each file that is being written from start to end, so that its
// chunks are cut by their content and not by the size of the writes.
//
// A write takes its file's stream out, and puts it back afterwards. So it has the stream to itself
// without holding a lock, and writes to different files are chunked side by side.
type writeStreams struct {
	writer *repo.Writer

	mu   sync.Mutex
	idle []fileStream // the one that was used last comes last
}

type fileStream struct {
	*repo.Stream
	ino  uint64
	next int64 // the offset in the file at which it continues
}

// take returns the stream that continues at an offset of a file, or else a new one.
func (all *writeStreams) take(ino uint64, offset int64) *repo.Stream {
	all.mu.Lock()
	old := all.remove(slices.IndexFunc(all.idle, func(s fileStream) bool { return s.ino == ino }))
	all.mu.Unlock()
	if old.Stream != nil && old.next == offset {
		return old.Stream
	}
	if old.Stream != nil {
		old.Close()
	}
	return all.writer.NewStream()
}

// putBack keeps a stream for the file's next write.
func (all *writeStreams) putBack(s fileStream) {
	all.mu.Lock()
	// Another write to the same file may have put one back meanwhile.
	surplus := slices.IndexFunc(all.idle, func(other fileStream) bool { return other.ino == s.ino })
	if surplus < 0 && len(all.idle) == maxStreams {
		surplus = 0
	}
	old := all.remove(surplus)
	all.idle = append(all.idle, s)
	all.mu.Unlock()
	if old.Stream != nil {
		old.Close()
	}
}

// remove takes a stream out of the list, or returns the zero value for a negative index. It is called with all.mu held.
func (all *writeStreams) remove(i int) (s fileStream) {
	if i >= 0 {
		s = all.idle[i]
		all.idle = slices.Delete(all.idle, i, i+1)
	}
	return s
}
