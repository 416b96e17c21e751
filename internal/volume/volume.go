// Package volume is one open volume: its file tree, its commits and its health.
//
// Changes gather in memory as a group, which lookups see on top of the index. A commit closes
// the group, with every file's buffered tail, makes its packs durable, and then appends one
// record to the journal. The next group fills meanwhile. A commit that fails keeps its group,
// and the next one takes it along, so the peers only ever hold whole past states of the tree.
//
// The methods of the tree return a [syscall.Errno] where a system call would.
package volume

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Options are the choices of one run.
type Options struct {
	Peers pool.Options
	// ReadOnly keeps the volume from writing anything to any peer.
	ReadOnly bool
	// WriteTimeout is how long writers wait for enough peers before they get an error.
	WriteTimeout time.Duration
	// AllowDegraded lets new data have fewer fragments when a peer is full.
	AllowDegraded bool
}

// Volume is safe for concurrent use. Whoever opens it must hold its [Lock].
type Volume struct {
	Pool    *pool.Pool
	Index   *meta.DB
	Journal *journal.Journal
	Packs   *pack.Store

	options Options
	dir     string
	history *journal.History
	notice  string // what opening the volume did that the user should know
	writer  *pack.Writer
	life    context.Context // of all work on behalf of the kernel, which no signal may cut short
	stop    context.CancelFunc
	workers sync.WaitGroup

	strayKey     bool // the passphrase has opened a key that the index does not know
	keying       sync.Mutex
	snapshotting sync.Mutex // with mu, guards snapshots: either is enough to read them
	committing   sync.Mutex
	treeOutage   outage
	dataOutage   outage
	lastUsed     atomic.Int64 // Unix nanoseconds
	lastChange   atomic.Int64 // likewise
	rebuilt      atomic.Bool  // the index was, while open
	streams      streams
	tailBytes    atomic.Int64 // in all tails together

	// mu guards the tree.
	mu         sync.RWMutex
	open       *group
	closed     *group // being committed, or to be tried again; else nil
	failure    error  // of the last commit
	frozen     bool
	failedAt   time.Time
	tails      []*tail
	cache      *treeCache
	orphans    map[uint64]bool // nameless, but still in use
	leftovers  []uint64        // the orphans of an earlier run
	snapshots  []meta.Snapshot // by number
	inodeCount int64
	lastIno    uint64
	lastChunk  uint64
	indexed    uint64 // no higher inode is known to the index alone
}

// Open opens the volume whose state is in the absolute directory dir. An index that is behind
// the peers is caught up. One that is missing, unreadable or overruled is rebuilt.
func Open(ctx context.Context, dir string, options Options) (*Volume, error) {
	p, err := pool.Open(dir, options.Peers)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errNoVolume(dir)
	}
	if err != nil {
		return nil, err
	}
	key, err := p.Unlock(ctx)
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	history := journal.LoadHistory(dir, p.Volume(), false)
	x, err := openOrRebuild(ctx, dir, p, history)
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	options.ReadOnly = options.ReadOnly || p.ReadOnly()
	v := &Volume{
		Pool: p, Index: x.db, Journal: x.journal, Packs: pack.NewStore(p, x.db, x.journal), options: options, dir: dir,
		history: history, open: newGroup(), orphans: map[uint64]bool{},
	}
	v.life, v.stop = context.WithCancel(context.Background())
	x.db.RebuildWith(v.rebuildOpen)
	if err := x.checkKey(p, key, options.Peers); err != nil {
		return nil, errors.Join(err, v.Close())
	}
	v.notice, v.strayKey = x.notice, x.strayKey
	if err := v.start(); err != nil {
		return nil, errors.Join(err, v.Close())
	}
	return v, nil
}

func errNoVolume(dir string) error {
	return fmt.Errorf("there is no volume in %s; make one with rcfs init, find one with rcfs recover, or name another state directory with --volume", dir)
}

// start readies the tree.
func (v *Volume) start() error {
	state, err := v.Index.State()
	if err != nil {
		return err
	}
	v.lastIno, v.lastChunk, v.indexed = state.LastIno, state.LastChunk, state.LastIno
	v.inodeCount, v.Packs.Compress, v.Packs.AllowDegraded = state.Inodes, state.Compress, v.options.AllowDegraded
	if v.snapshots, err = v.Index.Snapshots(); err != nil {
		return err
	}
	if v.leftovers, err = v.Index.Orphans(); err != nil {
		return err
	}
	if v.writer, err = v.Packs.NewWriter(v.life, state.Settings); err != nil {
		return fmt.Errorf("the volume's code: %w", err)
	}
	if v.cache, err = newTreeCache(v.Index); err != nil {
		return err
	}
	v.workers.Go(v.commitLoop)
	return nil
}

// Close drops whatever is not committed: call [Volume.Sync] first.
func (v *Volume) Close() error {
	v.stop()
	v.workers.Wait()
	return errors.Join(v.Pool.Close(), v.Index.Close())
}

// RestoreState writes the small files of the state directory again if another program has changed
// them, as a restore of the home directory does. The index looks after itself.
func (v *Volume) RestoreState() {
	v.Pool.RestoreBook()
	v.history.Restore()
}

// Settings returns the code of new packs.
func (v *Volume) Settings() meta.Settings { return v.writer.Settings() }

// Width returns how many peers a new pack has fragments on.
func (v *Volume) Width() int { return v.writer.Code().Fragments() }

// CopyPeer returns the peer that takes a full copy of each new pack, or nil if the code has none.
// It is as good as k others.
func (v *Volume) CopyPeer() *pool.Peer { return v.writer.CopyPeer() }

// PackSize returns the size at which a new pack is cut.
func (v *Volume) PackSize() int64 { return v.writer.PackSize() }

// Short reports whether the peers are full, or a commit waits for space.
func (v *Volume) Short() bool { return v.full() || IsFull(v.stuck()) }

// ReadOnly reports whether the volume was opened read-only.
func (v *Volume) ReadOnly() bool { return v.options.ReadOnly }

// Idle returns how long ago a file was last read or changed.
func (v *Volume) Idle() time.Duration { return time.Since(time.Unix(0, v.lastUsed.Load())) }

// ChangedSince reports whether the tree has been changed after some time.
func (v *Volume) ChangedSince(t time.Time) bool { return v.lastChange.Load() > t.UnixNano() }

// NewChunkID returns a number that no chunk has had.
func (v *Volume) NewChunkID() uint64 {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.lastChunk++
	return v.lastChunk
}

func (v *Volume) noteUse() { v.lastUsed.Store(time.Now().UnixNano()) }

// StorageFactor returns the size of the fragments of a new pack, as a multiple of its own.
func (v *Volume) StorageFactor() float64 { return v.writer.Code().StorageFactor() }
