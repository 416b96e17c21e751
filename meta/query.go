package meta

import (
	"cmp"
	"database/sql"
	"errors"
	"iter"
)

// scanner reads the current row into a value.
type scanner[T any] func(*sql.Rows, *T) error

func scanValue[T any](rows *sql.Rows, value *T) error { return rows.Scan(value) }

// visit passes on the rows of a query until yield returns false.
func visit[T any](from querier, scan scanner[T], query string, args row, yield func(T) bool) error {
	rows, err := from.Query(query, args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var value T
		if err := scan(rows, &value); err != nil || !yield(value) {
			return err
		}
	}
	return rows.Err()
}

// each yields the rows of a query. An error is the last thing it yields. If the index has to be
// rebuilt midway, it starts again and passes over as many rows as it has yielded, which is right as
// long as no commit has come between.
func each[T any](db *DB, scan scanner[T], query string, args ...any) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var yielded int
		began := db.commits.Load()
		err := db.read(func(from querier) error {
			skip := yielded
			var changed error
			err := visit(from, scan, query, args, func(value T) bool {
				if skip > 0 {
					skip--
					if db.commits.Load() != began {
						changed = errRebuiltMidway
					}
					return changed == nil
				}
				yielded++
				return yield(value, nil)
			})
			if skip > 0 && err == nil {
				changed = errRebuiltMidway
			}
			return cmp.Or(err, changed)
		})
		if err != nil {
			var none T
			yield(none, err)
		}
	}
}

func all[T any](db *DB, scan scanner[T], query string, args ...any) (values []T, err error) {
	err = db.read(func(from querier) error {
		values = nil
		return visit(from, scan, query, args, func(value T) bool { values = append(values, value); return true })
	})
	if err != nil {
		return nil, err
	}
	return values, nil
}

func one[T any](db *DB, scan scanner[T], query string, args ...any) (T, error) {
	for value, err := range each(db, scan, query, args...) {
		return value, err
	}
	var none T
	return none, ErrNotFound
}

// These scan an unsigned number. Left to itself, database/sql would print and parse it.
type (
	wide   uint64
	narrow uint32
)

var errNoNumber = errors.New("a column holds no number")

func (n *wide) Scan(value any) error {
	number, ok := value.(int64)
	if !ok {
		return errNoNumber
	}
	*n = wide(number)
	return nil
}

func (n *narrow) Scan(value any) error {
	var number wide
	err := number.Scan(value)
	*n = narrow(number)
	return err
}
