package meta

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
)

// ErrDamaged means that the index contradicts itself.
var ErrDamaged = errors.New("the index is damaged")

// Check reads the whole index, and returns [ErrDamaged] if the disk has changed or lost a part
// of it. SQLite has no checksums: an extent that is gone would pass for a hole. So the schema
// keeps each value that files depend on in an SQL index too, and this compares the two.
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
