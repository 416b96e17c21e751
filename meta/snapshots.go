package meta

import (
	"database/sql"
	"math"
)

// Snapshots are numbered from 1. A row of the tree is born with the number of the next snapshot,
// and when it is replaced it dies with that of the next, so snapshot s has those with
// born ≤ s < died. Current rows have died = 0. A dead row is kept only while a snapshot has it.

// A file in a snapshot has the snapshot's number in the high bits of its inode number. All
// queries take and return such numbers.
const (
	inoBits = 40
	// MaxIno is the highest inode number in the current tree.
	MaxIno = 1<<inoBits - 1
	// MaxSnapshot is the highest number of a snapshot.
	MaxSnapshot = 1<<(63-inoBits) - 1
)

// Snapshot names the tree as it was after one commit.
type Snapshot struct {
	_      struct{} `cbor:",toarray"`
	Number uint64
	Name   string
	Time   int64 // Unix seconds
}

// Ino returns the number that a file has in the snapshot.
func (s Snapshot) Ino(ino uint64) uint64 { return s.Number<<inoBits | ino }

// SnapshotOf returns the number of the snapshot that a file is in, or 0.
func SnapshotOf(ino uint64) uint64 { return ino >> inoBits }

// The conditions that the row t is in the tree that the argument ?1 gives. A snapshot has current rows and dead
// ones, which are found in different ways. Without the sum, SQLite would compile a query anew for each call, to
// see whether an index of dead rows applies.
const (
	currentIn = ` t.died = 0 AND t.born <= ?1 `
	deadIn    = ` t.died > 0 AND +t.died > ?1 + 0 AND t.born <= ?1 `
)

// visible returns the condition that the row t is in the same tree as a file.
func visible(ino uint64) string {
	if SnapshotOf(ino) == 0 {
		return currentIn
	}
	return ` (` + currentIn + `OR` + deadIn + `) `
}

// locate returns the arguments ?1 and ?2 of a query about a file.
func locate(ino uint64, more ...int64) row {
	args := row{int64(math.MaxInt64), ino & MaxIno}
	if s := SnapshotOf(ino); s != 0 {
		args[0] = s
	}
	for _, arg := range more {
		args = append(args, arg)
	}
	return args
}

// beside returns the number of a file that is in the same tree as another.
func beside(other, ino uint64) uint64 { return other&^MaxIno | ino }

// Snapshots returns the snapshots in the order in which they were made. Their [DB.Labels] tell which are undo states.
func (db *DB) Snapshots() ([]Snapshot, error) {
	return all(db, func(rows *sql.Rows, s *Snapshot) error { return rows.Scan(&s.Number, &s.Name, &s.Time) },
		`SELECT * FROM snapshots ORDER BY number`)
}

// WrittenSinceSnapshot reports whether a range of a current file has content that the newest snapshot lacks. What a
// write has left of an older extent is a new row, but no new content.
func (db *DB) WrittenSinceSnapshot(ino uint64, r Range) (bool, error) {
	return one(db, scanValue[bool], `SELECT EXISTS (SELECT 1 FROM inodes WHERE ino = ?1 AND `+bornSinceSnapshot+`)
		AND EXISTS (SELECT 1 FROM extents e WHERE ino = ?1 AND `+bornSinceSnapshot+` AND`+overlapping("?2", "?3")+`
			AND NOT EXISTS (SELECT 1 FROM extents t WHERE ino = ?1 AND died > 0 AND +died > `+newestSnapshot+` AND`+overlapping("e.start", "e.start + 1")+`
				AND +chunk = e.chunk AND skip - start = e.skip - e.start AND start + length >= e.start + e.length))`, ino, r.Start, r.End)
}

// ChangedSinceSnapshot reports whether the newest snapshot lacks a current file, or has it in another state.
func (db *DB) ChangedSinceSnapshot(ino uint64) (bool, error) {
	return one(db, scanValue[bool], `SELECT EXISTS (SELECT 1 FROM inodes WHERE ino = ? AND `+bornSinceSnapshot+`)`, ino)
}

const (
	newestSnapshot    = `(SELECT coalesce(max(number), 0) FROM snapshots)`
	bornSinceSnapshot = `died = 0 AND born > ` + newestSnapshot
)

// The tables of the tree, and their columns other than born and died.
const (
	inodeColumns = `ino, mode, nlink, uid, gid, rdev, size, atime, atime_ns, mtime, mtime_ns, ctime, ctime_ns,
		parent, target, allocated, xattrs`
	entryColumns  = `dir, name, ino, type`
	extentColumns = `ino, start, length, chunk, skip`
)

var treeTables = map[string]struct {
	columns string
	bytes   int64 // of a row in a record
}{"inodes": {inodeColumns, inodeBytes}, "entries": {entryColumns, entryBytes}, "extents": {extentColumns, extentBytes}}

// preserve keeps for the snapshots some current rows of a file, which are about to change.
func (a *applier) preserve(table, where string, ino uint64, more ...any) {
	if a.newestSnapshot == 0 || ino > a.lastIno {
		return
	}
	about := treeTables[table]
	a.obsolete -= about.bytes * a.exec(`INSERT INTO `+table+` SELECT `+about.columns+`, born, ?1 FROM `+table+` WHERE died = 0 AND born <= ?2 AND `+where,
		append(row{a.born, a.newestSnapshot, ino}, more...)...)
}

func (a *applier) snapshots(c *Changes) {
	for _, number := range c.DeadSnapshots {
		a.exec(`DELETE FROM snapshots WHERE number = ?`, number)
		a.exec(`DELETE FROM snapshot_sizes WHERE number = ? AND number > 0`, number)
	}
	// No snapshot has a row that was born after the one before the gap, and died by the one after it.
	gaps := map[[2]int64]bool{}
	for _, number := range c.DeadSnapshots {
		var gap [2]int64
		if a.err == nil {
			a.err = a.tx.QueryRow(`SELECT (SELECT coalesce(max(number), 0) FROM snapshots WHERE number < ?1),
				(SELECT coalesce(min(number), ?2) FROM snapshots WHERE number > ?1)`, number, int64(math.MaxInt64)).Scan(&gap[0], &gap[1])
		}
		gaps[gap] = true
	}
	for gap := range gaps {
		for table, about := range treeTables {
			a.obsolete += about.bytes * a.exec(`DELETE FROM `+table+` WHERE died > ?1 + 0 AND died <= ?2 AND born > ?1`, gap[0], gap[1])
		}
	}
	for _, s := range c.Snapshots {
		if c.editsBefore(s) == nil {
			a.addSnapshot(s)
		}
	}
	a.labels(c)
	if c.Purge != nil {
		a.exec(`DELETE FROM snapshot_sizes`)
	}
}

func (a *applier) addSnapshot(s Snapshot) {
	a.exec(`INSERT INTO snapshots VALUES (?, ?, ?)`, s.Number, []byte(s.Name), s.Time)
	a.exec(`UPDATE state SET last_snapshot = max(last_snapshot, ?)`, s.Number)
	a.exec(`INSERT INTO snapshot_sizes SELECT ?, files, state.gibibytes, state.bytes FROM snapshot_sizes, state WHERE number = 0`, s.Number)
}
