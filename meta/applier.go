package meta

import (
	"database/sql"
	"fmt"
	"strings"
)

// applier runs statements until the first one fails.
type applier struct {
	tx      *sql.Tx
	seq     uint64
	lastIno uint64 // higher inodes have nothing in the index that could be replaced
	err     error

	upgraded bool // the index has version 2
	filling  bool // see [DB.Fill]

	born, newestSnapshot, lastChunk uint64
	gibibytes, bytes                int64    // to be added to the sum of sizes
	files                           int64    // to be added to the number of files
	obsolete                        int64    // to be added to [DB.ObsoleteBytes]
	stale                           []uint64 // runs of chunks to be counted again
}

// newApplier is called with db.writing held. Its seq is that of the next commit.
func (db *DB) newApplier(tx *sql.Tx) *applier {
	a := &applier{tx: tx, filling: db.filling}
	a.err = tx.QueryRow(`SELECT (SELECT coalesce(max(seq), 0) + 1 FROM log), last_ino, last_chunk, last_snapshot + 1,
		(SELECT coalesce(max(number), 0) FROM snapshots), EXISTS (SELECT 1 FROM sqlite_schema WHERE name = 'runs') FROM state`).
		Scan(&a.seq, &a.lastIno, &a.lastChunk, &a.born, &a.newestSnapshot, &a.upgraded)
	return a
}

// exec returns how many rows it has changed.
func (a *applier) exec(query string, args ...any) (rows int64) {
	var result sql.Result
	if a.err == nil {
		result, a.err = a.tx.Exec(query, args...)
	}
	if a.err == nil {
		rows, a.err = result.RowsAffected()
	}
	return rows
}

// row is the arguments for one row, as database/sql takes them.
type row = []any

// insert runs a statement, whose %s stands for the values, on many rows at a time. What is left
// over goes in smaller batches, so that three prepared statements serve for any number. values appends
// those of one row. Of the integers, only an int64 is passed on without reflection.
func insert[T any](a *applier, statement string, items []T, values func(row, T) row) {
	var args row
	for _, rows := range []int{256, 16, 1} {
		var query string
		for ; len(items) >= rows; items = items[rows:] {
			args = args[:0]
			for _, item := range items[:rows] {
				args = values(args, item)
			}
			if query == "" {
				one := ",(?" + strings.Repeat(",?", len(args)/rows-1) + ")"
				query = fmt.Sprintf(statement, strings.Repeat(one, rows)[1:])
			}
			a.exec(query, args...)
		}
	}
}
