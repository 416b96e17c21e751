// Package core holds the parts of one open volume together: its lock, its repo and its tree.
//
// The public type volume.Volume is a [Volume] under another name, and without its methods. So the
// packages of this module convert one to the other and reach the parts, and other modules cannot.
package core

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/internal/tree"
)

// DefaultWriteTimeout is the WriteTimeout of users who do not choose one.
const DefaultWriteTimeout = 30 * time.Second

// The values of [Options.Undo] that are special.
const (
	DefaultUndo               = 24 * time.Hour
	NoUndo      time.Duration = -1
)

// Options are the choices of one run.
type Options struct {
	repo.Options
	// WriteTimeout is how long writers wait for enough peers before they get an error.
	WriteTimeout time.Duration
	// Undo is how long the state before removals and overwrites is kept. 0 stands for [DefaultUndo].
	Undo time.Duration
}

// Volume is safe for concurrent use. Its fields must stay private, or they would be public in package volume.
type Volume struct {
	lock   *statedir.Lock
	repo   *repo.Repo
	tree   *tree.Tree
	upkeep *task.Turns

	mounting sync.RWMutex // shared by the changes that bypass a mount
	mounted  bool

	closing  sync.Once
	closeErr error
}

// Open locks and opens the volume whose state is in the absolute directory dir. It fails with
// [statedir.ErrLocked] if that is open already, in any process.
func Open(ctx context.Context, dir string, options Options) (_ *Volume, err error) {
	defer func() { err = statedir.Explain(dir, err) }()
	lock, err := statedir.Acquire(dir)
	if err != nil {
		return nil, err
	}
	r, err := repo.Open(ctx, dir, options.Options)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	t, err := tree.Open(r, options.WriteTimeout)
	if err != nil {
		return nil, errors.Join(err, r.Close(), lock.Close())
	}
	if !r.ReadOnly() {
		t.KeepUndo(max(0, cmp.Or(options.Undo, DefaultUndo)))
		if err := health.RestoreDamage(r); err != nil {
			slog.Warn("duplicates may rely on damaged data until the next scrub", "err", err)
		}
	}
	statedir.HandOver(dir)
	return &Volume{lock: lock, repo: r, tree: t, upkeep: task.NewTurns()}, nil
}

// Create makes an empty volume, as [repo.Create] does.
func Create(ctx context.Context, dir string, spec repo.Spec, options Options) ([]advice.Finding, error) {
	return repo.Create(ctx, dir, spec, tree.NewRoot(), options.Options)
}

// Repo returns the stored volume.
func (v *Volume) Repo() *repo.Repo { return v.repo }

// Tree returns the files.
func (v *Volume) Tree() *tree.Tree { return v.tree }

// Pending is what scrubs, repairs and gc may do with the changes that are not committed, and with the undo states. [tree.Committer]
// documents its methods.
type Pending interface {
	Flush() error
	DropOldOrphans()
	CommitRemovals(ctx context.Context) (int, error)
	ShortOfSpace() bool
	Idle() time.Duration
	ChangedSince(t time.Time) bool

	UndoStates() (list []tree.UndoState, pending int)
	HasExpiredUndo() bool
	ExpireUndo() error
	GiveWay() ([]tree.UndoState, error)
	SetCollector(collect func(context.Context) error, inMount bool)
}

// Pending returns the changes that are not committed.
func (v *Volume) Pending() Pending { return v.tree.Committer() }

// Upkeep returns the turns that scrubs, collections and changes of peers take. Side by side, a collection
// would delete the fragments that a repair has yet to commit.
func (v *Volume) Upkeep() *task.Turns { return v.upkeep }

// Status probes and lists the peers, and returns the state of the volume.
func (v *Volume) Status(ctx context.Context) (health.Status, error) {
	return health.Check(ctx, v.repo, v.tree)
}

// RestoreState undoes what another program has done to the small files of the state directory. It
// reports false, and does nothing, if the path has come to name another directory.
func (v *Volume) RestoreState() bool {
	ours := v.lock.Holds()
	if ours {
		v.repo.RestoreState()
		statedir.HandOver(v.repo.Dir())
	}
	return ours
}

// Close ends all work in the background, waits for it, and unlocks the state directory. What is not
// committed is dropped. Later calls return what the first did.
func (v *Volume) Close() error {
	v.closing.Do(func() {
		v.RestoreState()
		v.closeErr = cmp.Or(v.repo.Close(), v.lock.Close())
	})
	return v.closeErr
}
