package meta

import (
	"database/sql"
	"iter"
)

// History asks about all snapshots at once, by the snapshots at which rows were born and died. Its inode
// numbers are those of the current tree.
type History struct{ db *DB }

// History returns the past of the tree.
func (db *DB) History() History { return History{db} }

// Lived is a row that the snapshots with Born ≤ number < Died have. If Died is 0, those are all from Born
// on, and the current tree has it too.
type Lived[T any] struct {
	Row        T
	Born, Died uint64
}

// Entries yields all entries that a directory has or had, with names from first to last, in their order.
func (h History) Entries(dir uint64, first, last string) iter.Seq2[Lived[Entry], error] {
	const among = `SELECT ` + entryColumns + `, born, died FROM entries WHERE
		dir = ?1 + 0 AND name >= CAST(?2 AS BLOB) AND name <= CAST(?3 AS BLOB) AND `
	return each(h.db, func(rows *sql.Rows, e *Lived[Entry]) error {
		return rows.Scan(append(e.Row.fields(), (*wide)(&e.Born), (*wide)(&e.Died))...)
	}, among+`died = 0 UNION ALL `+among+`died > 0 ORDER BY name`, dir, []byte(first), []byte(last))
}

// Lookup returns the inode that a name in a directory has in a snapshot, or [ErrNotFound].
func (h History) Lookup(snapshot, dir uint64, name string) (uint64, error) {
	return one(h.db, scanValue[uint64], selectInSnapshot("ino", "entries", `dir = ?2 + 0 AND name = CAST(?3 AS BLOB)`), snapshot, dir, []byte(name))
}

// Inodes returns the attributes that a file has in the snapshots with first ≤ number < end.
func (h History) Inodes(ino, first, end uint64) ([]Lived[Inode], error) {
	const among = `SELECT ` + inodeColumns + `, born, died FROM inodes t WHERE ino = ?2 AND born < ?3 AND `
	return all(h.db, func(rows *sql.Rows, n *Lived[Inode]) error {
		return rows.Scan(append(n.Row.fields(), (*wide)(&n.Born), (*wide)(&n.Died))...)
	}, among+`died = 0 UNION ALL `+among+`died > 0 AND +died > ?1 + 0`, first, ino, end)
}

// Overwritten yields the ranges of a file whose extents a snapshot has, and a newer one has not. A newer
// one of 0 is the current tree.
func (h History) Overwritten(ino, older, newer uint64) iter.Seq2[Range, error] {
	return each(h.db, func(rows *sql.Rows, r *Range) error { return rows.Scan(&r.Start, &r.End) },
		`WITH RECURSIVE between_them (number) AS (SELECT ?2 + 1 UNION ALL SELECT number + 1 FROM between_them
			WHERE number < (SELECT iif(?3 = 0, last_snapshot + 1, ?3) FROM state))
		SELECT start, start + length FROM between_them CROSS JOIN extents
		WHERE died = number AND died > 0 AND ino = ?1 + 0 AND +born <= ?2`, ino, older, newer)
}
