package meta

import (
	"database/sql"
	"iter"
)

// FilesIn returns the files, current or in a snapshot, that need a chunk overlapping the range
// [start, end) of a pack.
func (db *DB) FilesIn(pack ID, start, end int64) ([]uint64, error) {
	return all(db, scanValue[uint64], `WITH needs AS (SELECT DISTINCT e.ino, e.born, e.died
			FROM packed_chunks c CROSS JOIN extents e ON e.chunk = c.id WHERE c.pack = ? AND c.start + c.length > ? AND c.start < ?)
		SELECT ino FROM needs WHERE died = 0
		UNION SELECT number << ? | ino FROM needs JOIN snapshots ON born <= number AND (died = 0 OR died > number)`,
		pack, start, end, inoBits)
}

// Use says that a file needs some data in a run of snapshots, and perhaps now.
type Use struct {
	// Ino is its number in the current tree.
	Ino uint64
	// The snapshots are those with Born ≤ number < Died. If Died is 0, they are all from Born on, and
	// the current tree needs the data too.
	Born, Died uint64
}

// UsesIn yields the uses of the chunks that overlap a range of a pack. Unlike [DB.FilesIn], it costs
// the same with any number of snapshots.
func (db *DB) UsesIn(pack ID, r Range) iter.Seq2[Use, error] {
	return each(db, func(rows *sql.Rows, u *Use) error { return rows.Scan(&u.Ino, &u.Born, &u.Died) },
		`SELECT DISTINCT e.ino, e.born, e.died FROM packed_chunks c CROSS JOIN extents e ON e.chunk = c.id
		WHERE c.pack = ? AND c.start + c.length > ? AND c.start < ?`, pack, r.Start, r.End)
}

// ChunkUse is the use of a chunk, which is a range of a pack.
type ChunkUse struct {
	Use
	Pack ID
	Range
}

// UsesBy yields all that a file needs, now or in any snapshot.
func (db *DB) UsesBy(ino uint64) iter.Seq2[ChunkUse, error] {
	return each(db, func(rows *sql.Rows, u *ChunkUse) error {
		return rows.Scan(&u.Ino, &u.Born, &u.Died, &u.Pack, &u.Start, &u.End)
	}, `SELECT e.ino, e.born, e.died, c.pack, c.start, c.start + c.length FROM extents e JOIN chunks c ON c.id = e.chunk
		WHERE e.ino = ? AND (e.died = 0 OR e.died > 0)`, ino)
}
