package volume

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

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

// SQLite keeps a database in these files.
var databaseSuffixes = []string{"", "-wal", "-shm"}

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

// IsDamaged reports whether an error is one of the index, which [Options.RebuildIndex] mends.
func IsDamaged(err error) bool { return errors.Is(err, meta.ErrDamaged) }

// openIndex catches up an index that has some commits.
func openIndex(ctx context.Context, dir string, p *pool.Pool) (_ *index, err error) {
	x, path := &index{dir: dir}, indexPath(dir)
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, errEmpty
	}
	if x.db, err = meta.Open(path); errors.Is(err, meta.ErrNewer) {
		return nil, fmt.Errorf("%s: %w; upgrade rcfs", path, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	head, err := x.db.Head()
	if err == nil && head.Seq == 0 {
		err = errEmpty
	}
	if err == nil {
		x.journal, err = journal.Open(ctx, p, x.db, false)
	}
	if err != nil {
		return nil, errors.Join(err, x.db.Close())
	}
	return x, nil
}

func openOrRebuild(ctx context.Context, dir string, p *pool.Pool, damaged bool) (*index, error) {
	if !damaged {
		x, err := openIndex(ctx, dir, p)
		if damaged = IsDamaged(err); !damaged && !errors.Is(err, errEmpty) && !errors.Is(err, journal.ErrDiverged) {
			return x, err
		}
	}
	draft, err := openDraft(ctx, dir, p, false)
	if err != nil {
		return nil, err
	}
	defer draft.discard()
	if err := draft.checkSupersedes(false); err != nil {
		return nil, err
	}
	if err := draft.install(); err != nil {
		return nil, err
	}
	x, err := openIndex(ctx, dir, p)
	if err == nil && damaged {
		x.notice = "the index was damaged, and has been rebuilt from the peers; check the disk of " + dir
	}
	return x, err
}

// openDraft makes a new index of what the peers hold.
func openDraft(ctx context.Context, dir string, p *pool.Pool, acceptOlder bool) (_ *index, err error) {
	x := &index{dir: dir}
	x.discard()
	if x.db, err = meta.Open(indexPath(dir) + draftSuffix); err != nil {
		err = fmt.Errorf("make an index in %s: %w; the state directory must be writable and have room", dir, err)
	} else {
		x.journal, err = journal.Open(ctx, p, x.db, acceptOlder)
	}
	if err != nil {
		x.discard()
		return nil, err
	}
	return x, nil
}

// discard removes the draft, if it has not been installed.
func (x *index) discard() {
	if x.db != nil {
		_ = x.db.Close()
	}
	for _, suffix := range databaseSuffixes {
		_ = os.Remove(indexPath(x.dir) + draftSuffix + suffix)
	}
}

// checkSupersedes refuses a draft that is empty, or lacks a commit that this client has made.
func (x *index) checkSupersedes(acceptOlder bool) error {
	lineage, err := x.db.Lineage()
	switch {
	case err != nil:
		return err
	case len(lineage) == 0:
		return errors.New("no peer that is online holds a commit to build the index from; bring the peers back, or give their addresses to rcfs recover")
	case !acceptOlder && !lineage.Has(lastAcknowledged(indexPath(x.dir))):
		return fmt.Errorf("%s holds commits that the peers in reach lack, or that another client has overruled; "+
			"bring back any missing peers, or do without those commits: rcfs recover --accept-older", indexPath(x.dir))
	}
	return nil
}

// lastAcknowledged returns the zero Mark for an index that does not tell.
func lastAcknowledged(path string) (m meta.Mark) {
	if _, err := os.Lstat(path); err != nil {
		return m
	}
	if db, err := meta.Open(path); err == nil {
		m, _ = db.Bookmark(meta.Acknowledged)
		_ = db.Close()
	}
	return m
}

// install closes the draft, and makes it the index. After a crash midway there is none, and the
// next command rebuilds it.
func (x *index) install() error {
	path := indexPath(x.dir)
	if err := x.db.Close(); err != nil {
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
	return os.Rename(path+draftSuffix, path)
}

// CheckIndex reads the whole index. It must succeed before anything is deleted on its word.
func (v *Volume) CheckIndex(ctx context.Context) error { return v.noteFault(v.Index.Check(ctx)) }

// noteFault ends all use of an index that has turned out to be damaged.
func (v *Volume) noteFault(err error) error {
	if IsDamaged(err) {
		err = fmt.Errorf("%s: %w; unmount and mount again, and it is rebuilt from the peers", indexPath(v.dir), err)
		v.indexFault.Store(&err)
	}
	return err
}
