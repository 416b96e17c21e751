package meta

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/mattn/go-sqlite3"
)

// ErrDamaged means that the index contradicts itself.
var ErrDamaged = errors.New("the index is damaged")

// classify marks the errors with which SQLite says that it cannot make sense of the file.
func classify(err error) error {
	if e, ok := errors.AsType[sqlite3.Error](err); ok &&
		(e.Code == sqlite3.ErrConstraint || e.Code == sqlite3.ErrCorrupt || e.Code == sqlite3.ErrNotADB || e.Code == sqlite3.ErrError) {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return err
}

// Check reads the whole index, and returns [ErrDamaged] if the disk has changed or lost a part
// of it. SQLite has no checksums: an extent that is gone would pass for a hole. So the schema
// keeps each value that a checkpoint would take in an SQL index too, and this compares the two.
func (db *DB) Check(ctx context.Context) error {
	for _, query := range []string{
		`SELECT * FROM pragma_integrity_check WHERE integrity_check != 'ok'`,
		`SELECT 'a row of ' || "table" || ' has lost its row of ' || parent FROM pragma_foreign_key_check`,
	} {
		var finding string
		switch err := db.readers.QueryRowContext(ctx, query).Scan(&finding); {
		case ctx.Err() != nil:
			return ctx.Err()
		case err == nil:
			return fmt.Errorf("%w: %s", ErrDamaged, finding)
		case !errors.Is(err, sql.ErrNoRows):
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
	}
	return nil
}
