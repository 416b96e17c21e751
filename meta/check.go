package meta

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/mattn/go-sqlite3"

	"github.com/rcfs/rcfs/meta/internal/checked"
)

// ErrDamaged means that the files of the index do not hold what was written to them.
var ErrDamaged = errors.New("the index is damaged")

func (c *connections) damage() error {
	if c.files == nil {
		return nil
	}
	return c.files.Damage()
}

// classify marks the errors that come of damage. A full disk, or a lack of memory or descriptors, is none.
func (c *connections) classify(err error) error {
	e, fromSQLite := errors.AsType[sqlite3.Error](err)
	switch damage := c.damage(); {
	case err == nil || errors.Is(err, ErrDamaged):
		return err
	case damage != nil && (fromSQLite || errors.Is(err, damage) || errors.Is(err, checked.ErrDamaged)):
		return fmt.Errorf("%w: %w", ErrDamaged, damage)
	case e.Code == sqlite3.ErrCorrupt || e.Code == sqlite3.ErrNotADB, c.files == nil && contradicts(err):
		if c.files != nil {
			c.files.NoteDamage(err)
		}
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return err
}

// Check reads the whole index, and returns [ErrDamaged] if it is damaged and cannot be rebuilt.
func (db *DB) Check(ctx context.Context) error {
	return db.withRebuilds(func(c *connections) error {
		if c.files != nil {
			return c.files.Check(ctx)
		}
		return c.checkStructure(ctx)
	}, db.lockAndReplace)
}

// checkStructure is all that can be done without sums. In version 1 it finds a changed value too,
// since that keeps each in both a table and an SQL index.
func (c *connections) checkStructure(ctx context.Context) error {
	for _, query := range []string{
		`SELECT * FROM pragma_integrity_check WHERE integrity_check != 'ok'`,
		`SELECT 'a row of ' || "table" || ' has lost its row of ' || parent FROM pragma_foreign_key_check`,
	} {
		var finding string
		switch err := c.readers.QueryRowContext(ctx, query).Scan(&finding); {
		case ctx.Err() != nil:
			return ctx.Err()
		case err == nil:
			return fmt.Errorf("%w: %s", ErrDamaged, finding)
		case !errors.Is(err, sql.ErrNoRows):
			return err
		}
	}
	return nil
}

// contradicts reports whether SQLite has refused a statement for what it says, or finds in the tables.
func contradicts(err error) bool {
	e, _ := errors.AsType[sqlite3.Error](err)
	return e.Code == sqlite3.ErrConstraint || e.Code == sqlite3.ErrError || e.Code == sqlite3.ErrMismatch
}
