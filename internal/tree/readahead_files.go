package tree

import (
	"slices"
	"sync"
	"time"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/meta"
)

// A program that copies a tree reads one small file after the other, and would wait for a round trip to the peers
// for each. When the files that it begins to read follow one another in a [walkOrder], the next ones in that order
// are prefetched. That stays within the directory that holds all files read so far.

const (
	// The most that is prefetched for all scans together.
	maxFilesAhead = 16 << 20
	// A scan gets at most this many times as far ahead as it has read.
	aheadFactor = 8
	// So much of a file is prefetched. The read-ahead within the file takes over from there.
	fileHead = chunk.MaxSize
	// A file counts as at least this large, which bounds their number.
	minFileWeight = 8 << 10
	// Prefetching starts at this file of a scan.
	minScanFiles = 3
	maxScans     = 4
	// One file follows another if at most this many lie between, which a reader may have had in its cache, and
	// at most maxSteps entries of any kind.
	maxSkipped = 4
	maxSteps   = 256
	// Looking for an order means listing directories, which readers that jump or skip must not do all the time.
	// Each file that is begun earns the listing of entriesPerFile entries, up to maxSavedEntries.
	entriesPerFile  = 16
	maxSavedEntries = 1 << 16
)

// scan is the progress of a reader through a tree. Sizes are in the weight of files.
type scan struct {
	last  uint64 // the file that it has begun most recently
	files int    // how many it has begun
	used  time.Time

	top  uint64 // the lowest directory that holds them all; 0 while there is one file
	walk *walk  // nil until then, too

	expected map[uint64]expectedFile // those prefetched and not begun
	ahead    int64                   // the sum of all that the walk has given
	position int64                   // that sum at the furthest file that was begun
	// earned is what the reader has begun, less what it has passed over.
	earned int64
}

type expectedFile struct{ weight, position int64 }

type scans struct {
	mu    sync.Mutex
	list  [maxScans]scan
	spent int // the entries that have been listed in vain, less those earned since
}

// readFilesAhead is called when a reader begins a file.
func (t *Tree) readFilesAhead(ino uint64) {
	all := &t.scans
	all.mu.Lock()
	defer all.mu.Unlock()
	all.spent = max(all.spent-entriesPerFile, 0)
	s := all.expecting(ino)
	if s == nil {
		s = t.followOrStartScan(ino)
	}
	s.last, s.used = ino, time.Now()
	share := int64(maxFilesAhead)
	for i := range all.list {
		if other := &all.list[i]; other != s && len(other.expected) > 0 && time.Since(other.used) < readerIdle {
			share = maxFilesAhead / maxScans
		}
	}
	// Half of the share is left to become free, so that neighbours are fetched together.
	if share = min(share, aheadFactor*s.earned); s.files >= minScanFiles && s.ahead-s.position <= share/2 {
		t.repo.Packs().Prefetch(t.repo.Context(), t.extend(s, s.position+share))
	}
}

// expecting returns the scan that has prefetched a file, or nil. It notes the file as begun.
func (all *scans) expecting(ino uint64) *scan {
	for i := range all.list {
		s := &all.list[i]
		if file, ok := s.expected[ino]; ok {
			delete(s.expected, ino)
			s.files++
			s.earned += 2*file.weight - max(file.position-s.position, 0)
			s.position = max(s.position, file.position)
			return s
		}
	}
	return nil
}

// followOrStartScan returns the scan that a file continues, with a new walk from there. If there is none, a new scan
// takes the place of the one used longest ago.
func (t *Tree) followOrStartScan(ino uint64) *scan {
	all := &t.scans
	recent := make([]*scan, maxScans)
	for i := range recent {
		recent[i] = &all.list[i]
	}
	slices.SortStableFunc(recent, func(a, b *scan) int { return b.used.Compare(a.used) })
	if i := slices.IndexFunc(recent, func(s *scan) bool { return s.last == ino }); i >= 0 {
		return recent[i]
	}
	finder := orderFinder{tree: t, path: sync.OnceValue(func() entryPath { return t.pathOf(ino) }), listings: map[uint64][]Entry{}}
	for _, s := range recent {
		if time.Since(s.used) > readerIdle || all.spent+finder.listed >= maxSavedEntries {
			break
		}
		if order, depth, ok := finder.orderAfter(s); ok {
			if s.files >= minScanFiles { // its last walk has been in vain
				all.spent += finder.listed
			}
			_, weight := t.headOf(ino)
			*s = scan{
				files: s.files + 1, earned: max(s.earned, 0) + weight, top: finder.path()[depth].Dir,
				walk: &walk{order: order, list: t.committedEntries, above: finder.path()[depth:]}, expected: map[uint64]expectedFile{},
			}
			return s
		}
	}
	all.spent += finder.listed
	oldest := recent[maxScans-1]
	*oldest = scan{files: 1}
	return oldest
}

// orderFinder looks for the order in which a file follows others.
type orderFinder struct {
	tree     *Tree
	path     func() entryPath // of that file
	listings map[uint64][]Entry
	listed   int // entries, with a few more for each query
}

const entriesPerQuery = 16

func (f *orderFinder) list(dir uint64) []Entry {
	entries, ok := f.listings[dir]
	if !ok {
		entries = f.tree.committedEntries(dir)
		f.listings[dir] = entries
		f.listed += len(entries) + entriesPerQuery
	}
	return entries
}

// orderAfter returns an order in which the file follows the last of a scan, and the place in its path of the scan's
// new top. It tries the scan's own order first and the others in turn, so that a wrong guess is not made twice.
func (f *orderFinder) orderAfter(s *scan) (order walkOrder, depth int, ok bool) {
	path, before := f.path(), f.tree.pathOf(s.last)
	f.listed += entriesPerQuery * len(before)
	depth = sharedDepth(before, path)
	if depth < 0 {
		return 0, 0, false
	}
	if s.walk != nil {
		order = s.walk.order
	}
	for range walkOrders {
		if order.compare(before[depth], path[depth]) < 0 && f.reaches(&walk{order: order, list: f.list, above: before[depth:]}) {
			if top := slices.IndexFunc(path[:depth], func(e Entry) bool { return e.Dir == s.top }); top >= 0 {
				depth = top
			}
			return order, depth, true
		}
		order = (order + 1) % walkOrders
	}
	return 0, 0, false
}

// reaches reports whether the file is among the first of a walk. Nobody reads an empty one.
func (f *orderFinder) reaches(w *walk) bool {
	path, steps := f.path(), maxSteps
	for skipped := 0; skipped <= maxSkipped; {
		ino, ok := w.next(&steps)
		if !ok || ino == path[len(path)-1].Ino {
			return ok
		}
		if n, _ := f.tree.Stat(ino); n.Size > 0 {
			skipped++
		}
	}
	return false
}

// extend walks on until a scan is so far ahead, and returns the chunks of the files that it has passed.
func (t *Tree) extend(s *scan, ahead int64) (chunks []meta.Chunk) {
	for ino, file := range s.expected {
		if file.position < s.position-maxFilesAhead {
			delete(s.expected, ino) // the reader has skipped it
		}
	}
	for steps := 2 * maxFilesAhead / minFileWeight; s.ahead < ahead; {
		ino, ok := s.walk.next(&steps)
		if !ok {
			break
		}
		if head, weight := t.headOf(ino); len(head) > 0 {
			s.ahead += weight
			s.expected[ino], chunks = expectedFile{weight, s.ahead}, append(chunks, head...)
		}
	}
	return chunks
}

// headOf returns the stored chunks at the start of a file, and the file's weight.
func (t *Tree) headOf(ino uint64) (chunks []meta.Chunk, weight int64) {
	found, _ := t.resolve(ino, 0, fileHead) // its read will meet any error
	chunks = storedChunks(found)
	for _, c := range chunks {
		weight += c.Size
	}
	return chunks, max(weight, minFileWeight)
}
