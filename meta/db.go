package meta

import (
	"database/sql"
	"errors"
	"iter"
	"net/url"
)

var (
	// ErrNotFound means that the row asked for does not exist.
	ErrNotFound = errors.New("not in the index")
	// ErrNewer means that a later version of rcfs wrote the index.
	ErrNewer = errors.New("the index has a newer format")
)

// querier is the pool of readers, or a transaction that sees one state of the index.
type querier interface {
	Query(query string, args ...any) (*sql.Rows, error)
}

// DB is an open index. It is safe for concurrent use.
type DB struct {
	writer  *sql.DB // one connection
	readers *sql.DB
	view    querier
}

// Open opens the index at an absolute path, and makes an empty one if there is none.
func Open(path string) (*DB, error) {
	// NORMAL may lose the last commits to a power cut. They are on the peers.
	dsn := (&url.URL{Scheme: "file", Path: path}).String() +
		"?_busy_timeout=60000&_stmt_cache_size=64&_synchronous=NORMAL"
	writer, err := sql.Open("sqlite3", dsn+"&_journal_mode=WAL&_txlock=immediate&_foreign_keys=on&_cache_size=-16384")
	if err != nil {
		return nil, err
	}
	writer.SetMaxOpenConns(1)
	readers, err := sql.Open("sqlite3", dsn+"&mode=rw&_query_only=on")
	if err != nil {
		return nil, errors.Join(err, writer.Close())
	}
	readers.SetMaxIdleConns(8)
	db := &DB{writer: writer, readers: readers, view: readers}
	// A long read, such as that for a checkpoint, lets the WAL grow. This has it shrink again.
	if _, err = writer.Exec(`PRAGMA journal_size_limit = 33554432`); err == nil {
		err = db.migrate()
	}
	if err != nil {
		_ = db.Close()
		return nil, classify(err)
	}
	return db, nil
}

// Close closes the index.
func (db *DB) Close() error {
	return errors.Join(db.readers.Close(), db.writer.Close())
}

func (db *DB) transact(work func(*sql.Tx) error) error {
	tx, err := db.writer.Begin()
	if err != nil {
		return err
	}
	if err := work(tx); err != nil {
		_ = tx.Rollback()
		return classify(err)
	}
	return classify(tx.Commit())
}

// scanner reads the current row into a value.
type scanner[T any] func(*sql.Rows, *T) error

func scanValue[T any](rows *sql.Rows, value *T) error { return rows.Scan(value) }

// each yields the rows of a query. An error is the last thing it yields.
func each[T any](db *DB, scan scanner[T], query string, args ...any) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		rows, err := db.view.Query(query, args...)
		if err != nil {
			yield(none, classify(err))
			return
		}
		defer func() { _ = rows.Close() }()
		for rows.Next() {
			var value T
			err := scan(rows, &value)
			if !yield(value, err) || err != nil {
				return
			}
		}
		if err := rows.Err(); err != nil {
			yield(none, classify(err))
		}
	}
}

func all[T any](db *DB, scan scanner[T], query string, args ...any) ([]T, error) {
	var values []T
	for value, err := range each(db, scan, query, args...) {
		if err != nil {
			return nil, err
		}
		values = append(values, value)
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
