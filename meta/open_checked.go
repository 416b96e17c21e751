package meta

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/rcfs/rcfs/meta/internal/checked"
)

// OpenChecked opens the index at an absolute path, and makes an empty one if there is none. Every
// page is checked as it is read, against sums in the file whose name has "-sums" added. So the index
// gives what was written to it or [ErrDamaged], whatever happens to its files, open or closed.
// Nothing else can open it meanwhile.
func OpenChecked(path string) (*DB, error) {
	first, err := readFirstPage(path)
	if errors.Is(err, fs.ErrNotExist) {
		_ = os.Remove(path + checked.WALSuffix)
		err = adopt(path, true)
	}
	if err != nil {
		return nil, err
	}
	files, err := checked.Open(path)
	if errors.Is(err, checked.ErrNoSums) && first.version() == 1 {
		if err = adopt(path, false); err == nil {
			files, err = checked.Open(path)
		}
	}
	if first.version() > schemaVersion && (err != nil || !first.isRotten(files)) {
		if err == nil {
			files.NoteDamage(ErrNewer) // so that it is left as it is
			_ = files.Close()
		}
		return nil, errNewer(first.version())
	}
	if errors.Is(err, checked.ErrNoSums) || errors.Is(err, checked.ErrDamaged) {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	if err != nil {
		return nil, err
	}
	c, err := connect(files.URI(), files)
	if err != nil {
		return nil, errors.Join(err, files.Close())
	}
	return newDB(c)
}

// adopt gives sums to a new index, or to one of version 1 that passes the check of its own.
func adopt(path string, isNew bool) error {
	db, err := Open(path)
	if err != nil {
		return err
	}
	switch version, versionErr := one(db, scanValue[int], `PRAGMA user_version`); {
	case versionErr != nil:
		err = versionErr
	case isNew:
		c := db.open.Load()
		err = c.transact(func(tx *sql.Tx) error {
			a := db.newApplier(tx)
			a.upgradeSchema()
			return a.err
		})
		if err == nil {
			err = c.startShrinking()
		}
	case version == 1:
		err = db.Check(context.Background())
	default: // its WAL has held an upgrade
		err = fmt.Errorf("%w: %w", ErrDamaged, checked.ErrNoSums)
	}
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	_ = os.Remove(path + digestSuffix)
	return checked.Adopt(path)
}

// firstPage starts with SQLite's header.
type firstPage []byte

const versionOffset = 60

// readFirstPage gives zeros for what it cannot read.
func readFirstPage(path string) (firstPage, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	page := make(firstPage, 4096)
	_, _ = io.ReadFull(file, page)
	return page, file.Close()
}

// version returns 0 for what is no SQLite database.
func (p firstPage) version() int {
	if !bytes.HasPrefix(p, []byte("SQLite format 3\x00")) {
		return 0
	}
	return int(binary.BigEndian.Uint32(p[versionOffset:]))
}

// isRotten reports whether only the version keeps the page from matching its sum.
func (p firstPage) isRotten(files *checked.Files) bool {
	mended := slices.Clone(p)
	for version := range uint32(schemaVersion) {
		binary.BigEndian.PutUint32(mended[versionOffset:], version+1)
		if files.Matches(0, mended) {
			return true
		}
	}
	return false
}
