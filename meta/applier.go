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
}

func newApplier(tx *sql.Tx, seq uint64) (*applier, error) {
	a := &applier{tx: tx, seq: seq}
	var last uint64
	err := tx.QueryRow(`SELECT (SELECT coalesce(max(seq), 0) FROM commits), last_ino FROM state`).Scan(&last, &a.lastIno)
	if err == nil && seq != last+1 {
		err = fmt.Errorf("the index is at commit %d", last)
	}
	return a, err
}

func (a *applier) exec(query string, args ...any) {
	if a.err == nil {
		_, a.err = a.tx.Exec(query, args...)
	}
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
