// Package repo is a volume as it is stored: its peers, its commit log, its packs and its index. It is
// the only way to commit, and the only way to delete from a peer. It knows nothing of paths or of FUSE.
//
// Those four parts are private. Other packages look at them through the interfaces in views.go, none
// of which can commit or delete.
//
//   - writer.go and stream.go take file content, and commit it with the rows that refer to it.
//   - commit.go has the commits that need no new content, and roster.go those that change the peers.
//   - garbage.go and repack.go delete.
//   - create.go, recover.go and index.go make a state directory and its index.
//
// docs/architecture.md gives the order of the locks.
package repo

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Options are the choices of one run.
type Options struct {
	Peers pool.Options
	// Passphrase is called only for an encrypted volume, and perhaps more than once.
	Passphrase func() (string, error)
	// ReadOnly makes every method that would write to a peer fail. A caller that writes through a view, such
	// as by [Log.Repair], must first ask [Repo.CheckWritable].
	ReadOnly bool
	// AllowDegraded lets new data have fewer fragments when a peer is full.
	AllowDegraded bool
}

// The errors of a commit or a deletion that callers tell apart.
var (
	// ErrNoQuorum means that too few peers took a commit. It may work later.
	ErrNoQuorum = journal.ErrNoQuorum
	// ErrStopped means that this process will write no more.
	ErrStopped = journal.ErrStopped
	// ErrNotIndexed means that a commit is on the peers, but the index could not take it.
	ErrNotIndexed = journal.ErrNotIndexed
	// ErrConflict marks what is refused because of a [Conflict].
	ErrConflict = journal.ErrConflict
	// ErrReadOnly refuses a change to a volume that this process has opened read-only.
	ErrReadOnly = errors.New("the volume is open read-only")
)

// IsFull reports whether an error is for lack of space on the peers.
func IsFull(err error) bool { return errors.Is(err, peers.ErrFull) }

// MayBeFull is [IsFull], or a refusal without a reason. That is enough to let the user free space, but not to advise it.
func MayBeFull(err error) bool { return pool.MayBeFull(err) }

// Repo is one open volume. It is safe for concurrent use.
type Repo struct {
	config  *statedir.Config
	keys    *seal.Keys // nil on a plain volume
	pool    *pool.Pool
	history *journal.History
	journal *journal.Journal
	index   *meta.DB
	packs   *pack.Store
	writer  *Writer
	tasks   *task.Group

	readOnly   bool
	unknownKey bool        // the passphrase has opened a key that the index does not know
	rebuilt    atomic.Bool // the index was damaged, at or since opening

	changingKeys sync.Mutex
}

// Open opens the volume whose state is in the absolute directory dir, which the caller must have
// locked. An index that is behind the peers is caught up. One that is missing or damaged is rebuilt,
// and so is one whose last commits another client has overruled.
func Open(ctx context.Context, dir string, options Options) (*Repo, error) {
	config, err := statedir.LoadConfig(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, statedir.NoVolume(dir)
	}
	if err != nil {
		return nil, err
	}
	p, err := pool.Open(config, options.Peers)
	if err != nil {
		return nil, err
	}
	o := &opener{config: config, pool: p, passphrase: options.Passphrase}
	if err := o.unlock(ctx); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	o.history = journal.LoadHistory(dir, p.Volume(), false)
	x, wasDamaged, err := o.openOrRebuild(ctx)
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	r := &Repo{
		config: config, keys: o.keys, pool: p, history: o.history, journal: x.journal, index: x.db,
		tasks: task.NewGroup(), readOnly: options.ReadOnly || config.Settings().ReadOnly,
	}
	r.rebuilt.Store(wasDamaged)
	r.index.RebuildWith(func(head meta.Commit) (*meta.DB, error) {
		db, err := o.rebuildOpen(r.tasks.Context(), head)
		if err == nil {
			r.rebuilt.Store(true)
		}
		return db, err
	})
	r.unknownKey, err = o.checkKey(x)
	if err == nil {
		err = r.startWriter(options.AllowDegraded)
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *Repo) startWriter(allowDegraded bool) error {
	state, err := r.index.State()
	if err != nil {
		return err
	}
	chunks := chunk.NewCodec(r.keys, state.Compress)
	r.packs = pack.NewStore(r.pool, r.index, r.journal, pack.Options{Keys: r.keys, Chunks: chunks, Tasks: r.tasks, AllowDegraded: allowDegraded})
	packs, err := r.packs.NewWriter(r.tasks.Context(), state.Settings)
	if err != nil {
		return fmt.Errorf("the volume's code: %w", err)
	}
	r.writer = &Writer{repo: r, packs: packs, chunks: chunks, streams: map[*Stream]bool{}}
	r.writer.lastChunk.Store(state.LastChunk)
	r.writer.traffic.start(packs)
	return nil
}

// Context returns a context that ends at [Repo.Close]. It is for work that no caller may cut short,
// such as a commit, or a read that several callers share.
func (r *Repo) Context() context.Context { return r.tasks.Context() }

// Go runs work in the background. [Repo.Close] ends its context, and waits for it.
func (r *Repo) Go(work func(context.Context)) { r.tasks.Go(r.tasks.Context(), work) }

// Close ends all work in the background and waits for it. What is not committed is dropped.
func (r *Repo) Close() error {
	r.tasks.Close()
	return errors.Join(r.pool.Close(), r.index.Close())
}

// CheckOpen returns [fs.ErrClosed] once [Repo.Close] has been called.
func (r *Repo) CheckOpen() error {
	if r.Context().Err() != nil {
		return fs.ErrClosed
	}
	return nil
}

// Dir returns the state directory.
func (r *Repo) Dir() string { return r.config.Dir() }

// RestoreState writes the small files of the state directory again if another program has changed
// them, as a restore of the home directory does. The index notices such a change by itself.
func (r *Repo) RestoreState() {
	r.config.Restore()
	r.history.Restore()
}

// Encrypted reports whether the volume is encrypted.
func (r *Repo) Encrypted() bool { return r.keys != nil }

// ReadOnly reports whether this process must write nothing to the peers.
func (r *Repo) ReadOnly() bool { return r.readOnly }

// RecoveredReadOnly reports whether no process may write to the peers from this state directory.
func (r *Repo) RecoveredReadOnly() bool { return r.config.Settings().ReadOnly }

// CheckWritable returns an error if the repo is read-only.
func (r *Repo) CheckWritable() error {
	switch {
	case r.RecoveredReadOnly():
		return advice.Add(errors.New("the volume was recovered read-only here"), advice.RecoverWritable)
	case r.readOnly:
		return ErrReadOnly
	}
	return nil
}

// StateDiskFull reports whether the index has no room to change.
func (r *Repo) StateDiskFull() bool { return statedir.IsFull(r.Dir()) }

// PinnedCommit returns the start of the hash of the one commit that this state directory shows, or "".
func (r *Repo) PinnedCommit() string { return r.history.PinnedCommit() }

// Findings returns what the user should know of how the volume was opened.
func (r *Repo) Findings() (found []advice.Finding) {
	if r.rebuilt.Load() {
		found = append(found, advice.Finding{Kind: advice.IndexRebuilt, Name: r.Dir()})
	}
	if r.StateDiskFull() {
		found = append(found, advice.Finding{Kind: advice.StateDiskFull, Name: r.Dir()})
	}
	if r.unknownKey {
		found = append(found, advice.Finding{Kind: advice.StrayKey})
	}
	return append(found, r.journal.Findings()...)
}
