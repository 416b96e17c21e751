package meta

import (
	"cmp"
	"database/sql"
	"slices"
)

// stretch is the numbers of snapshots from one up to but not another.
type stretch struct{ from, until uint64 }

// topIno is the inode of the root directory.
const topIno = 1

// endless is the end of a stretch that includes the current tree.
const endless = MaxSnapshot + 2

func (s stretch) within(other stretch) stretch {
	return stretch{max(s.from, other.from), min(s.until, other.until)}
}

// The conditions that a row lives in the stretch from ?1 up to ?2. See [currentIn] for their form.
const (
	currentInStretch = ` died = 0 AND born < ?2 `
	deadInStretch    = ` died > 0 AND +died > ?1 + 0 AND born < ?2 `
	inStretch        = ` (` + currentInStretch + `OR` + deadInStretch + `) `
)

// pastTrees reads the rows of many snapshots at once, so its cost follows their changes and not their count. It
// gives each row with the part of its life that was asked for, and leaves it out if no snapshot lies in that.
type pastTrees struct {
	db      *DB
	numbers []uint64 // of the snapshots, in order
}

// newPastTrees reads through a transaction. With current, the current tree counts as the next snapshot.
func newPastTrees(tx *sql.Tx, current bool) (t pastTrees, err error) {
	t.db = &DB{view: tx}
	t.numbers, err = all(t.db, scanValue[uint64], `SELECT number FROM snapshots UNION SELECT last_snapshot + 1 FROM state WHERE ? ORDER BY 1`, current)
	return t, err
}

// in returns the numbers in a stretch.
func (t pastTrees) in(s stretch) []uint64 {
	from, _ := slices.BinarySearch(t.numbers, s.from)
	until, _ := slices.BinarySearch(t.numbers, s.until)
	return t.numbers[from:max(from, until)]
}

// before returns the last number before a stretch, or 0.
func (t pastTrees) before(s stretch) uint64 {
	if earlier := t.in(stretch{0, s.from}); len(earlier) > 0 {
		return earlier[len(earlier)-1]
	}
	return 0
}

// after returns the first number after a stretch, or endless.
func (t pastTrees) after(s stretch) uint64 {
	if later := t.in(stretch{s.until, endless}); len(later) > 0 {
		return later[0]
	}
	return endless
}

type (
	pastEntry struct {
		Entry
		stretch
	}
	pastInode struct {
		Inode
		stretch
	}
)

// scan reads a row whose last columns are born and died.
func (s *stretch) scan(rows *sql.Rows, fields row) error {
	err := rows.Scan(append(fields, (*wide)(&s.from), (*wide)(&s.until))...)
	s.until = cmp.Or(s.until, endless)
	return err
}

func (s *stretch) life() *stretch { return s }

func scanPastEntry(rows *sql.Rows, e *pastEntry) error { return e.scan(rows, e.fields()) }
func scanPastInode(rows *sql.Rows, n *pastInode) error { return n.scan(rows, n.fields()) }

// clipped keeps of some rows what lies in a stretch.
func clipped[T any, P interface {
	*T
	life() *stretch
}](t pastTrees, found []T, s stretch) (kept []T) {
	for _, one := range found {
		life := P(&one).life()
		*life = life.within(s)
		if len(t.in(*life)) > 0 {
			kept = append(kept, one)
		}
	}
	return kept
}

// selectInStretch returns the query for the rows of a table that meet a condition.
func selectInStretch(table, where string) string {
	from := `SELECT * FROM ` + table + ` WHERE `
	return from + where + ` AND` + currentInStretch + `UNION ALL ` + from + where + ` AND` + deadInStretch
}

// entries takes a condition whose arguments start at ?3.
func (t pastTrees) entries(s stretch, where string, args ...any) ([]pastEntry, error) {
	found, err := all(t.db, scanPastEntry, selectInStretch("entries", where), append(row{s.from, s.until}, args...)...)
	return clipped(t, found, s), err
}

func (t pastTrees) named(dir uint64, name string, s stretch) ([]pastEntry, error) {
	return t.entries(s, `dir = ?3 AND name = ?4`, dir, []byte(name))
}

func (t pastTrees) inodes(ino uint64, s stretch) ([]pastInode, error) {
	found, err := all(t.db, scanPastInode, selectInStretch("inodes", `ino = ?3`), s.from, s.until, ino)
	return clipped(t, found, s), err
}

func (t pastTrees) nameless(s stretch) ([]pastInode, error) {
	found, err := all(t.db, scanPastInode, selectInStretch("inodes", `nlink = 0`), s.from, s.until)
	return clipped(t, found, s), err
}

// eachChild visits the entries of a directory. No query is open meanwhile, so visit may change other rows.
func (t pastTrees) eachChild(dir uint64, s stretch, visit func(pastEntry) error) error {
	const page = 1024
	query := selectInStretch("entries", `dir = ?3 AND name >= ?4 AND (name > ?4 OR +died > ?5)`) + `ORDER BY name, died LIMIT ?6`
	for name, died := "", uint64(0); ; {
		found, err := all(t.db, scanPastEntry, query, s.from, s.until, dir, []byte(name), died, page)
		if err != nil {
			return err
		}
		for _, e := range clipped(t, found, s) {
			if err := visit(e); err != nil {
				return err
			}
		}
		if len(found) < page {
			return nil
		}
		name, died = found[page-1].Name, found[page-1].until%endless
	}
}

// walk returns the directories that a path has named. It follows no symbolic link.
func (t pastTrees) walk(names []string) ([]pastEntry, error) {
	dirs := []pastEntry{{Entry{Ino: topIno}, stretch{1, endless}}}
	for _, name := range names {
		var below []pastEntry
		for _, dir := range dirs {
			found, err := t.named(dir.Ino, name, dir.stretch)
			if err != nil {
				return nil, err
			}
			below = append(below, found...)
		}
		dirs = below
	}
	return dirs, nil
}
