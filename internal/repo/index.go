package repo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
)

// opener holds the parts of a repo that are needed before its index can be opened or rebuilt.
type opener struct {
	config     *statedir.Config
	pool       *pool.Pool
	history    *journal.History
	passphrase func() (string, error)

	keys      *seal.Keys // nil on a plain volume
	openedKey meta.ID    // the wrapped key that the passphrase has opened
}

func (o *opener) indexPath() string { return statedir.IndexFile.In(o.config.Dir()) }

// index is an open index, with the journal that keeps it in step with the peers.
type index struct {
	db      *meta.DB
	journal *journal.Journal
}

var errEmpty = errors.New("the index is empty")

// openIndex opens the index and applies the peers' later commits to it. It fails with errEmpty if there is no index.
func (o *opener) openIndex(ctx context.Context) (*index, error) {
	path := o.indexPath()
	if _, err := os.Lstat(path); errors.Is(err, os.ErrNotExist) {
		return nil, errEmpty
	}
	db, err := meta.OpenChecked(path)
	if errors.Is(err, meta.ErrNewer) {
		return nil, fmt.Errorf("%s: %w; upgrade rcfs", path, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	x := &index{db: db}
	head, err := db.Head()
	if err == nil && head.Seq == 0 {
		err = errEmpty
	}
	if err == nil {
		x.journal, err = journal.Open(ctx, o.pool, db, journal.Options{Keys: o.keys, History: o.history})
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return x, nil
}

// openOrRebuild opens the index, after rebuilding it if it is missing, damaged or cannot be caught up.
func (o *opener) openOrRebuild(ctx context.Context) (_ *index, wasDamaged bool, _ error) {
	// One round may find that this client was overruled, one rebuilds, and one opens the result.
	const rounds = 3
	for round := 1; ; round++ {
		x, err := o.openIndex(ctx)
		switch {
		case err == nil:
			return x, wasDamaged, nil
		case round == rounds:
			return nil, false, err
		case errors.Is(err, meta.ErrDamaged):
			wasDamaged = true
		case !errors.Is(err, errEmpty) && !errors.Is(err, journal.ErrDiverged):
			return nil, false, err
		}
		if err := o.rebuildClosed(ctx); err != nil {
			return nil, false, err
		}
	}
}

func (o *opener) rebuildClosed(ctx context.Context) error {
	o.importOldBookmarks()
	d, err := o.openDraft(ctx, false)
	if err != nil {
		return err
	}
	defer d.discard()
	if d.journal.Conflict().Behind {
		keepOldIndex := d.journal.StayBehind()
		if keepOldIndex {
			return nil
		}
	}
	if err := d.checkMayReplaceIndex(); err != nil {
		return err
	}
	return d.install()
}

// importOldBookmarks fills in the history file from an index of an earlier version, which kept its bookmarks in
// the index, before that index is replaced.
func (o *opener) importOldBookmarks() {
	if !statedir.IndexFile.Exists(o.config.Dir()) || !o.history.Fresh() {
		return
	}
	if _, err := os.Lstat(o.indexPath() + "-sums"); err == nil {
		return
	}
	if db, err := meta.Open(o.indexPath()); err == nil {
		o.history.ImportBookmarks(db)
		_ = db.Close()
	}
}

// rebuildOpen makes an index to take the place of the open one, whose callers wait meanwhile.
func (o *opener) rebuildOpen(ctx context.Context, head meta.Commit) (*meta.DB, error) {
	slog.Warn("the index is damaged or has been overwritten; rebuilding it from the peers")
	d, err := newDraft(o.config.Dir())
	if err != nil {
		return nil, err
	}
	defer d.discard()
	if err := d.db.Fill(func() error { return journal.Rebuild(ctx, o.pool, d.db, o.keys, head) }); err != nil {
		return nil, advice.Add(err, advice.Remount)
	}
	if err := d.install(); err != nil {
		return nil, err
	}
	return meta.OpenChecked(o.indexPath())
}

// openDraft makes a new index of what the peers hold.
func (o *opener) openDraft(ctx context.Context, acceptOlder bool) (*draft, error) {
	d, err := newDraft(o.config.Dir())
	if err != nil {
		return nil, err
	}
	if err := d.db.Fill(func() error { return o.catchUp(ctx, d, acceptOlder) }); err != nil {
		d.discard()
		return nil, err
	}
	return d, nil
}

func (o *opener) catchUp(ctx context.Context, d *draft, acceptOlder bool) (err error) {
	d.journal, err = journal.Open(ctx, o.pool, d.db, journal.Options{Keys: o.keys, History: o.history, AcceptOlder: acceptOlder, Draft: true})
	return err
}
