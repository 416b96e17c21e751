package meta

import (
	"cmp"
	"database/sql"
	"math"
	"syscall"
)

// What differs between two trees is found from the rows that died between them, which lie together.
//
// A name that was removed, or given to another file, has left a dead entry. A file that was changed has left a dead
// inode. So has a directory that got a new name, and only such directories are searched for entries by their birth,
// which no index orders. That inode numbers grow would not tell the new files: after a purge of its earlier path, a
// file is new in a later snapshot under its old number.

// HistoryCursor is how far [History.Touched] has come. The zero value is the start.
type HistoryCursor struct {
	// AtInodes is set once the dead entries are through. A Name is then the last new one in the directory Ino.
	AtInodes  bool
	Died, Ino uint64
	Name      string
	Done      bool
}

// Touched returns about limit more of the names that may differ between a snapshot and a newer one, or whose files
// may. A newer one of 0 is the current tree. It leaves out the names in new directories, and may give one twice.
// Only Dir and Name of the entries are set.
func (h History) Touched(older, newer uint64, at HistoryCursor, limit int) ([]Entry, HistoryCursor, error) {
	t := toucher{db: h.db, older: older, newer: Snapshot{Number: newer}, lastDeath: cmp.Or(newer, math.MaxInt64), limit: limit, at: at}
	t.at.Died = max(at.Died, older+1)
	var err error
	switch {
	case !at.AtInodes:
		err = t.deadEntries()
	case at.Name != "":
		err = t.newEntries()
	default:
		err = t.deadInodes()
	}
	return t.found, t.at, err
}

type toucher struct {
	db               *DB
	older, lastDeath uint64
	newer            Snapshot
	limit            int

	at    HistoryCursor
	found []Entry
}

type deadRow struct {
	died, ino uint64
	name      string
	mode      uint32
}

func scanDeadRow(rows *sql.Rows, r *deadRow) error {
	return rows.Scan((*wide)(&r.died), (*wide)(&r.ino), &r.name, (*narrow)(&r.mode))
}

// Each query goes on from a key in two parts, the rest of one snapshot and then the later ones, since
// that is what SQLite can seek to in both versions of the index.
const (
	selectDeadEntries = `SELECT died, dir, name, 0 FROM entries WHERE died = ?4 AND died > 0 AND (dir, name) > (?5, ?6) AND +born <= ?1
		UNION ALL SELECT died, dir, name, 0 FROM entries WHERE died > ?4 AND died <= ?2 AND died > 0 AND +born <= ?1
		ORDER BY died, dir, name LIMIT ?3`
	selectDeadInodes = `SELECT died, ino, '', mode FROM inodes WHERE died = ?4 AND died > 0 AND ino > ?5 AND +born <= ?1
		UNION ALL SELECT died, ino, '', mode FROM inodes WHERE died > ?4 AND died <= ?2 AND died > 0 AND +born <= ?1
		ORDER BY died, ino LIMIT ?3`
)

func (t *toucher) deadEntries() error {
	rows, err := all(t.db, scanDeadRow, selectDeadEntries, t.older, t.lastDeath, t.limit, t.at.Died, t.at.Ino, []byte(t.at.Name))
	for _, r := range rows {
		t.found, t.at = append(t.found, Entry{Dir: r.ino, Name: r.name}), HistoryCursor{Died: r.died, Ino: r.ino, Name: r.name}
	}
	if len(rows) < t.limit {
		t.at = HistoryCursor{AtInodes: true}
	}
	return err
}

func (t *toucher) deadInodes() error {
	rows, err := all(t.db, scanDeadRow, selectDeadInodes, t.older, t.lastDeath, t.limit, t.at.Died, t.at.Ino)
	if err != nil {
		return err
	}
	for _, r := range rows {
		t.at.Died, t.at.Ino = r.died, r.ino
		names, err := t.db.Names(t.newer.Ino(r.ino))
		for _, e := range names {
			t.found = append(t.found, Entry{Dir: e.Dir & MaxIno, Name: e.Name})
		}
		if err == nil && r.mode&syscall.S_IFMT == syscall.S_IFDIR {
			err = t.newEntries()
		}
		if err != nil || len(t.found) >= t.limit {
			return err
		}
	}
	t.at.Done = len(rows) < t.limit
	return nil
}

// newEntries goes on through the directory at the cursor.
func (t *toucher) newEntries() error {
	const among = `SELECT name FROM entries t WHERE dir = ?2 + 0 AND name > CAST(?3 AS BLOB) AND +born > ?4 AND`
	dir, query := t.newer.Ino(t.at.Ino), among+currentIn
	if t.newer.Number != 0 {
		query += `UNION ALL ` + among + deadIn
	}
	names, err := all(t.db, scanValue[string], query+`ORDER BY name LIMIT ?5 + 0`, append(locate(dir), []byte(t.at.Name), t.older, t.limit)...)
	for _, name := range names {
		t.found, t.at.Name = append(t.found, Entry{Dir: t.at.Ino, Name: name}), name
	}
	if len(names) < t.limit {
		t.at.Name = ""
	}
	return err
}
