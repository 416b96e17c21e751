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

	born, newestSnapshot uint64
	gibibytes, bytes     int64 // to be added to the sum of sizes
}

func newApplier(tx *sql.Tx, seq uint64) (*applier, error) {
	a := &applier{tx: tx, seq: seq}
	var last uint64
	err := tx.QueryRow(`SELECT (SELECT coalesce(max(seq), 0) FROM commits), last_ino, last_snapshot + 1,
		(SELECT coalesce(max(number), 0) FROM snapshots) FROM state`).Scan(&last, &a.lastIno, &a.born, &a.newestSnapshot)
	if err == nil && seq != last+1 {
		err = fmt.Errorf("the index is at commit %d", last)
	}
	return a, err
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
// over goes row by row, so that two prepared statements serve for any number.
func insert[T any](a *applier, statement string, items []T, values func(T) row) {
	var args row
	for _, rows := range []int{32, 1} {
		var query string
		for ; len(items) >= rows; items = items[rows:] {
			args = args[:0]
			for _, item := range items[:rows] {
				args = append(args, values(item)...)
			}
			if query == "" {
				one := ",(?" + strings.Repeat(",?", len(args)/rows-1) + ")"
				query = fmt.Sprintf(statement, strings.Repeat(one, rows)[1:])
			}
			a.exec(query, args...)
		}
	}
}
