package repo

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
)

// A new index is built as a draft under another name, and renamed when it is complete. The index that it
// replaces is kept until the next rebuild.
const (
	draftSuffix    = ".new"
	replacedSuffix = ".aside"
)

// An index consists of files with these suffixes. Only earlier versions of rcfs make -shm.
var databaseSuffixes = []string{"", "-wal", "-sums", "-shm"}

// draft is an index that is being made.
type draft struct {
	index
	dir string
}

func newDraft(dir string) (_ *draft, err error) {
	d := &draft{dir: dir}
	d.discard()
	if d.db, err = meta.OpenChecked(statedir.IndexFile.In(dir) + draftSuffix); err != nil {
		d.discard()
		return nil, fmt.Errorf("make an index in %s: %w; the state directory must be writable and have room", dir, err)
	}
	return d, nil
}

// discard removes the draft, if it has not been installed.
func (d *draft) discard() {
	if d.db != nil {
		_ = d.db.Close()
		d.db = nil
	}
	for _, suffix := range databaseSuffixes {
		_ = os.Remove(statedir.IndexFile.In(d.dir) + draftSuffix + suffix)
	}
}

// checkMayReplaceIndex refuses a draft that is empty, or that lacks a commit of this client. The old index
// may have the only copy of that.
func (d *draft) checkMayReplaceIndex() error {
	switch {
	case d.journal.Head().Seq == 0:
		return advice.Add(errors.New("no peer that is online holds a commit to build the index from"), advice.RecoverFromPeers)
	case d.journal.Conflict().Behind && statedir.IndexFile.Exists(d.dir):
		err := fmt.Errorf("%s holds commits that the peers in reach lack, or that another client has overruled", statedir.IndexFile.In(d.dir))
		return advice.Add(err, advice.DoWithoutOwnCommits)
	}
	return nil
}

// install closes the draft, and makes it the index. After a crash midway there is none, and the
// next [Open] rebuilds it.
func (d *draft) install() error {
	err := d.db.Close()
	d.db = nil
	if err != nil {
		return err
	}
	path := statedir.IndexFile.In(d.dir)
	if info, err := os.Lstat(path + draftSuffix + "-wal"); err == nil && info.Size() > 0 {
		return fmt.Errorf("the index could not be written whole; make room in %s", d.dir)
	}
	_ = os.Remove(statedir.ListingsFile.In(d.dir)) // the new index knows nothing of what those have found
	for _, suffix := range databaseSuffixes {
		_ = os.Remove(path + replacedSuffix + suffix)
		if err := os.Rename(path+suffix, path+replacedSuffix+suffix); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	for _, suffix := range slices.Backward(databaseSuffixes) {
		if err := os.Rename(path+draftSuffix+suffix, path+suffix); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}
