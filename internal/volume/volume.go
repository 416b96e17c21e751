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
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

const (
	indexFile    = "index.db"
	cachedInodes = 1 << 16
)

// Options are the choices of one run.
type Options struct {
	Peers peers.Options
	// ReadOnly keeps the volume from writing anything to any peer.
	ReadOnly bool
	// WriteTimeout is how long writers wait for enough peers before they get an error.
	WriteTimeout time.Duration
}

// Volume is safe for concurrent use. Whoever opens it must hold its [Lock].
type Volume struct {
	Pool    *pool.Pool
	Index   *meta.DB
	Journal *journal.Journal
	Packs   *pack.Store

	options   Options
	indexPath string
	settings  meta.Settings
	writer    *pack.Writer
	life      context.Context // of all work on behalf of the kernel, which no signal may cut short
	stop      context.CancelFunc
	workers   sync.WaitGroup

	committing sync.Mutex
	treeOutage outage
	dataOutage outage
	lastUsed   atomic.Int64 // Unix nanoseconds
	streams    streams
	tailBytes  atomic.Int64 // in all tails together

	// mu guards the tree.
	mu         sync.RWMutex
	open       *group
	closed     *group // being committed, or to be tried again; else nil
	failure    error  // of the last commit
	frozen     bool
	failedAt   time.Time
	sacrificed []uint64 // files deleted since commits began to fail
	tails      []*tail
	inodes     *lru.Cache[uint64, meta.Inode] // as in the index
	orphans    map[uint64]bool                // nameless, but still in use
	leftovers  []uint64                       // the orphans of an earlier run
	lastIno    uint64
	lastChunk  uint64
	indexed    uint64 // no higher inode is known to the index alone
}

// Open opens the volume whose state is in the absolute directory dir. If the index is behind
// the peers, or missing, it is brought up to date from them.
func Open(ctx context.Context, dir string, options Options) (*Volume, error) {
	p, err := pool.Open(dir, options.Peers)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errNoVolume(dir)
	}
	if err != nil {
		return nil, err
	}
	v, err := assemble(ctx, dir, p, options)
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	if err := v.start(); err != nil {
		return nil, errors.Join(err, v.Close())
	}
	return v, nil
}

func errNoVolume(dir string) error {
	return fmt.Errorf("there is no volume in %s; make one with rcfs init, or name another state directory with --volume", dir)
}

func errBadIndex(path string, err error) error {
	return fmt.Errorf("%s: %w; with the volume unmounted, move that file away, and it is rebuilt from the peers", path, err)
}

// CheckIndex reads the whole index. It must succeed before files are served from the index, and
// before anything is deleted on its word.
func (v *Volume) CheckIndex(ctx context.Context) error {
	err := v.Index.Check(ctx)
	if errors.Is(err, meta.ErrDamaged) {
		return errBadIndex(v.indexPath, err)
	}
	return err
}

// assemble opens the index and the journal.
func assemble(ctx context.Context, dir string, p *pool.Pool, options Options) (*Volume, error) {
	path := filepath.Join(dir, indexFile)
	db, err := meta.Open(path)
	if errors.Is(err, meta.ErrNewer) {
		return nil, fmt.Errorf("%s: %w; upgrade rcfs", path, err)
	}
	if err != nil {
		return nil, errBadIndex(path, err)
	}
	j, err := journal.Open(ctx, p, db)
	if errors.Is(err, journal.ErrForked) || errors.Is(err, meta.ErrDamaged) {
		err = errBadIndex(path, err)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	v := &Volume{
		Pool: p, Index: db, Journal: j, Packs: pack.NewStore(p, db), options: options, indexPath: path,
		open: newGroup(), orphans: map[uint64]bool{},
	}
	v.life, v.stop = context.WithCancel(context.Background())
	return v, nil
}

// start readies the tree.
func (v *Volume) start() error {
	state, err := v.Index.State()
	if err != nil {
		return err
	}
	if state.LastIno == 0 {
		return errors.New("the index is empty, and no peer is online to rebuild it from; bring the peers back")
	}
	v.settings, v.lastIno, v.lastChunk, v.indexed = state.Settings, state.LastIno, state.LastChunk, state.LastIno
	if v.leftovers, err = v.Index.Orphans(); err != nil {
		return err
	}
	if v.writer, err = v.Packs.NewWriter(v.life, v.settings); err != nil {
		return fmt.Errorf("the volume's code: %w", err)
	}
	if v.inodes, err = lru.New[uint64, meta.Inode](cachedInodes); err != nil {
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

// Settings returns the code of new packs.
func (v *Volume) Settings() meta.Settings { return v.settings }

// Width returns how many peers a new pack has fragments on.
func (v *Volume) Width() int { return v.writer.Code().Fragments() }

// CopyPeer returns the peer that takes a full copy of each new pack, or nil if the code has none.
// It is as good as k others.
func (v *Volume) CopyPeer() *pool.Peer { return v.writer.CopyPeer() }

// ReadOnly reports whether the volume was opened read-only.
func (v *Volume) ReadOnly() bool { return v.options.ReadOnly }

// Idle returns how long ago a file was last read or changed.
func (v *Volume) Idle() time.Duration { return time.Since(time.Unix(0, v.lastUsed.Load())) }

func (v *Volume) noteUse() { v.lastUsed.Store(time.Now().UnixNano()) }
