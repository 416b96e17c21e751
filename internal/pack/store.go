// Package pack stores chunks on the peers, and reads them back.
//
// A pack is many chunks one after the other, each in the stored form that package chunk gives it. The
// volume's code turns a pack into fragments, each for a different peer, any k of which give it back. A
// fragment's slot is its number within the pack. Its generation is a random id that is new each time
// the slot is written, so no object on a peer is ever overwritten. Package fragment has the layout:
// stripes, rows, blocks and tags.
//
// A [Writer] takes [Pending] chunks, skips those whose content is stored already, and uploads the
// others in packs. A [Store] does all else:
//
//   - It reads chunks from the fastest peers that have good blocks ([Store.ReadChunk], [Store.Prefetch]).
//   - It checks that fragments are there ([Store.TakeInventory]), are as they were stored
//     ([Store.Verify]), and encode the right bytes ([Store.Audit]).
//   - It makes new fragments ([Store.Regenerate], [Store.Copy]) and new packs ([Store.Repack]).
//   - It keeps packs that uncommitted changes need from being deleted ([Store.Pin], [Store.BlockPins]).
//
// No chunk is returned before its hash has been checked, and no block goes into a repair before its tag has. The
// package uploads objects but commits nothing: callers record what it returns.
package pack

import (
	"container/list"
	"crypto/sha256"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/semaphore"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// Cache sizes, in entries. A stripe is about 1 MiB.
const (
	cachedStripes = 2 * parallelFallbacks
	cachedPlans   = 128
)

type digest = [sha256.Size]byte

// Store reaches the packs of one volume. It is safe for concurrent use.
type Store struct {
	allowDegraded bool

	pool    *pool.Pool
	db      *meta.DB
	journal *journal.Journal
	keys    *seal.Keys
	chunks  *chunk.Codec
	tasks   *task.Group
	pins    pins

	listings *listings

	geometries  *cache[meta.ID, *codedPack] // their fragments may be out of date
	layouts     *cache[digest, codedLayout]
	readPlans   *cache[digest, *codec.Plan]
	repairPlans *cache[digest, repairPlan]
	stripes     *cache[stripeKey, symbols]
	contents    chunkCache
	// prefetching is the bytes of chunks that are to be prefetched, and prefetchRoom has the memory for that.
	prefetching  atomic.Int64
	prefetchRoom *semaphore.Weighted
	// notFound holds when each generation was found missing from its peer. Reads try those last.
	notFound *lru.Cache[meta.ID, time.Time]

	mu          sync.Mutex
	uncommitted map[meta.ID]meta.Pack // without fragments until they are stored
	loads       map[meta.ID]int64     // bytes on each peer, for placement
	loadsRead   time.Time
}

// Options say how a store makes packs.
type Options struct {
	// Keys is nil for a plain volume.
	Keys *seal.Keys
	// Chunks has the same keys.
	Chunks *chunk.Codec
	// Tasks runs the uploads and the reads that go on after their caller has returned.
	Tasks *task.Group
	// AllowDegraded lets a new pack do without the fragments of full peers.
	AllowDegraded bool
}

// NewStore returns the store of the packs in an index.
func NewStore(p *pool.Pool, db *meta.DB, j *journal.Journal, o Options) *Store {
	return &Store{
		pool: p, db: db, journal: j, keys: o.Keys, chunks: o.Chunks, tasks: o.Tasks, allowDegraded: o.AllowDegraded,
		pins:         pins{pinned: counts{}, chunks: map[*Pending]int{}, blocked: counts{}, healed: map[meta.ID][]meta.ID{}},
		geometries:   newCache[meta.ID, *codedPack](cachedPlans),
		layouts:      newCache[digest, codedLayout](cachedPlans),
		readPlans:    newCache[digest, *codec.Plan](cachedPlans),
		repairPlans:  newCache[digest, repairPlan](cachedPlans),
		stripes:      newCache[stripeKey, symbols](cachedStripes),
		contents:     chunkCache{entries: map[chunkKey]*list.Element{}},
		prefetchRoom: semaphore.NewWeighted(prefetchBuffers),
		notFound:     newLRU[meta.ID, time.Time](1024),
		uncommitted:  map[meta.ID]meta.Pack{},
		listings:     newListings(p),
	}
}

// Uncommitted reports whether a pack is on its way to a commit. A pack stops being so only
// once the index has it, or it has been given up.
func (s *Store) Uncommitted(id meta.ID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, ok := s.uncommitted[id]
	return ok
}

func (s *Store) setUncommitted(p meta.Pack) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.uncommitted[p.ID] = p
}

func (s *Store) forgetUncommitted(id meta.ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.uncommitted, id)
}

// find returns a pack as it is now, committed or not.
func (s *Store) find(id meta.ID) (*codedPack, error) {
	s.mu.Lock()
	p, ok := s.uncommitted[id]
	s.mu.Unlock()
	if !ok {
		var err error
		p, err = s.db.Pack(id)
		if err != nil {
			return nil, fmt.Errorf("pack %s: %w", id, err)
		}
	}
	return s.open(p)
}
