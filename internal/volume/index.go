package volume

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// An index is made under another name, and takes its own only when it is complete. The one that
// it replaces is kept until the next time.
const (
	draftSuffix = ".new"
	asideSuffix = ".aside"
)

// An index is these files. The last is left by an earlier version.
var databaseSuffixes = []string{"", "-wal", "-sums", "-shm"}

func indexPath(dir string) string { return filepath.Join(dir, "index.db") }

// index is an open index, with the journal that keeps it in step with the peers.
type index struct {
	dir      string
	db       *meta.DB
	journal  *journal.Journal
	notice   string
	strayKey bool
}

var errEmpty = errors.New("the index is empty")

func rebuiltNotice(dir string) string {
	return "the index was damaged or changed by another program, and has been rebuilt from the peers; unless you restored files over " +
		dir + " or ran an older rcfs, check its disk"
}

// openIndex catches up an index that has some commits.
func openIndex(ctx context.Context, dir string, p *pool.Pool, h *journal.History) (_ *index, err error) {
	x, path := &index{dir: dir}, indexPath(dir)
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, errEmpty
	}
	if x.db, err = meta.OpenChecked(path); errors.Is(err, meta.ErrNewer) {
		return nil, fmt.Errorf("%s: %w; upgrade rcfs", path, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	head, err := x.db.Head()
	if err == nil && head.Seq == 0 {
		err = errEmpty
	}
	if err == nil {
		x.journal, err = journal.Open(ctx, p, x.db, journal.Options{History: h})
	}
	if err != nil {
		return nil, errors.Join(err, x.db.Close())
	}
	return x, nil
}

// openOrRebuild rebuilds an index that is missing, damaged or cannot be caught up.
func openOrRebuild(ctx context.Context, dir string, p *pool.Pool, h *journal.History) (*index, error) {
	// One round may find that this client was overruled, one rebuilds, and one opens the result.
	const rounds = 3
	var notice string
	for round := 1; ; round++ {
		x, err := openIndex(ctx, dir, p, h)
		switch {
		case err == nil:
			x.notice = notice
			return x, nil
		case round == rounds:
			return nil, err
		case errors.Is(err, meta.ErrDamaged):
			notice = rebuiltNotice(dir)
		case !errors.Is(err, errEmpty) && !errors.Is(err, journal.ErrDiverged):
			return nil, err
		}
		if err := rebuildClosed(ctx, dir, p, h); err != nil {
			return nil, err
		}
	}
}

func rebuildClosed(ctx context.Context, dir string, p *pool.Pool, h *journal.History) error {
	learnFromOldIndex(dir, h)
	draft, err := openDraft(ctx, dir, p, journal.Options{History: h})
	if err != nil {
		return err
	}
	defer draft.discard()
	if draft.journal.Conflict().Behind && draft.journal.StayBehind() {
		return nil
	}
	if err := draft.checkSupersedes(); err != nil {
		return err
	}
	return draft.install()
}

// learnFromOldIndex reads what it can of an index that an earlier version has left without a history.
func learnFromOldIndex(dir string, h *journal.History) {
	if _, err := os.Lstat(indexPath(dir)); err != nil || !h.Fresh() {
		return
	}
	if _, err := os.Lstat(indexPath(dir) + "-sums"); err == nil {
		return
	}
	if db, err := meta.Open(indexPath(dir)); err == nil {
		h.Learn(db)
		_ = db.Close()
	}
}

// rebuildOpen makes an index to take the place of the open one, whose callers wait meanwhile.
func (v *Volume) rebuildOpen(head meta.Commit) (*meta.DB, error) {
	slog.Warn("the index is damaged or has been overwritten; rebuilding it from the peers")
	draft, err := newDraft(v.dir)
	if err != nil {
		return nil, err
	}
	defer draft.discard()
	if err := journal.Rebuild(v.life, v.Pool, draft.db, head); err != nil {
		return nil, fmt.Errorf("%w; or unmount and mount again", err)
	}
	if err := draft.install(); err != nil {
		return nil, err
	}
	v.rebuilt.Store(true)
	return meta.OpenChecked(indexPath(v.dir))
}

func newDraft(dir string) (_ *index, err error) {
	x := &index{dir: dir}
	x.discard()
	if x.db, err = meta.OpenChecked(indexPath(dir) + draftSuffix); err != nil {
		x.discard()
		return nil, fmt.Errorf("make an index in %s: %w; the state directory must be writable and have room", dir, err)
	}
	return x, nil
}

// openDraft makes a new index of what the peers hold.
func openDraft(ctx context.Context, dir string, p *pool.Pool, options journal.Options) (*index, error) {
	x, err := newDraft(dir)
	if err != nil {
		return nil, err
	}
	options.Draft = true
	if x.journal, err = journal.Open(ctx, p, x.db, options); err != nil {
		x.discard()
		return nil, err
	}
	return x, nil
}

// discard removes the draft, if it has not been installed.
func (x *index) discard() {
	if x.db != nil {
		_ = x.db.Close()
		x.db = nil
	}
	for _, suffix := range databaseSuffixes {
		_ = os.Remove(indexPath(x.dir) + draftSuffix + suffix)
	}
}

// checkSupersedes refuses a draft that is empty, or that lacks a commit of this client which the old
// index may be the last to have.
func (x *index) checkSupersedes() error {
	_, noOldIndex := os.Lstat(indexPath(x.dir))
	switch {
	case x.journal.Head().Seq == 0:
		return errors.New("no peer that is online holds a commit to build the index from; bring the peers back, or give their addresses to rcfs recover")
	case x.journal.Conflict().Behind && noOldIndex == nil:
		return fmt.Errorf("%s holds commits that the peers in reach lack, or that another client has overruled; "+
			"bring back any missing peers, or do without those commits: give rcfs recover the peers and --accept-older", indexPath(x.dir))
	}
	return nil
}

// install closes the draft, and makes it the index. After a crash midway there is none, and the
// next command rebuilds it.
func (x *index) install() error {
	path, err := indexPath(x.dir), x.db.Close()
	if x.db = nil; err != nil {
		return err
	}
	if info, err := os.Lstat(path + draftSuffix + "-wal"); err == nil && info.Size() > 0 {
		return fmt.Errorf("the index could not be written whole; make room in %s", x.dir)
	}
	for _, suffix := range databaseSuffixes {
		_ = os.Remove(path + asideSuffix + suffix)
		if err := os.Rename(path+suffix, path+asideSuffix+suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	for _, suffix := range slices.Backward(databaseSuffixes) {
		if err := os.Rename(path+draftSuffix+suffix, path+suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// CheckIndex reads the whole index, and has it rebuilt if it is damaged.
func (v *Volume) CheckIndex(ctx context.Context) error { return v.Index.Check(ctx) }
