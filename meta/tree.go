package meta

import (
	"database/sql"
	"iter"
	"strconv"
)

// The queries that run for each file compare a key with a sum or a cast, and not with a bare argument. Otherwise
// SQLite compiles them anew for each call, which takes ten times as long as running them.

var selectSnapshotInode = selectInSnapshot(inodeColumns, "inodes", `ino = ?2 + 0`)

// selectInSnapshot returns the query for the one row with a key that the snapshot ?1 has. Of the dead rows that
// can only be the first to die after it, so no others are read, however often the row has changed.
func selectInSnapshot(columns, table, key string) string {
	among := `SELECT ` + columns + ` FROM ` + table + ` t WHERE ` + key + ` AND`
	return among + currentIn + `UNION ALL ` + among + ` born <= ?1 AND
		died = (SELECT min(died) FROM ` + table + ` WHERE ` + key + ` AND died > ?1 + 0 AND died > 0)`
}

// Inode returns the attributes of a file.
func (db *DB) Inode(ino uint64) (Inode, error) {
	query := `SELECT ` + inodeColumns + ` FROM inodes t WHERE` + currentIn + `AND ino = ?2`
	if SnapshotOf(ino) != 0 {
		query = selectSnapshotInode
	}
	n, err := one(db, func(rows *sql.Rows, n *Inode) error { return rows.Scan(n.fields()...) }, query, locate(ino)...)
	n.moveBeside(ino)
	return n, err
}

// moveBeside gives an inode the numbers that it has in the tree of another.
func (n *Inode) moveBeside(other uint64) {
	n.Ino = beside(other, n.Ino)
	if n.Parent != 0 {
		n.Parent = beside(other, n.Parent)
	}
}

func (n *Inode) fields() row {
	return row{
		(*wide)(&n.Ino), (*narrow)(&n.Mode), (*narrow)(&n.Nlink), (*narrow)(&n.UID), (*narrow)(&n.GID), (*narrow)(&n.Rdev), &n.Size,
		&n.Atime.Sec, (*narrow)(&n.Atime.Nsec), &n.Mtime.Sec, (*narrow)(&n.Mtime.Nsec), &n.Ctime.Sec, (*narrow)(&n.Ctime.Nsec),
		(*wide)(&n.Parent), &n.Target, &n.Allocated, &n.Xattrs,
	}
}

func (e *Entry) fields() row {
	return row{(*wide)(&e.Dir), &e.Name, (*wide)(&e.Ino), (*narrow)(&e.Type)}
}

func (e *Extent) fields() row {
	return row{(*wide)(&e.Ino), &e.Offset, &e.Length, (*wide)(&e.Chunk), &e.Skip}
}

// Orphans returns the current inodes that have no name.
func (db *DB) Orphans() ([]uint64, error) {
	return all(db, scanValue[uint64], `SELECT ino FROM inodes INDEXED BY orphans WHERE nlink = 0 AND died = 0`)
}

// LogicalBytes returns the sum of the sizes of all current regular files that have a name. It
// saturates.
func (db *DB) LogicalBytes() (int64, error) {
	return one(db, scanValue[int64], `SELECT CAST((gibibytes * 1073741824) + bytes AS INTEGER) FROM state`)
}

const isNamedFile = ` mode & 0xF000 = 0x8000 AND nlink > 0 `

// withSubtree makes a table of an inode and all that lie below it.
func withSubtree(top uint64) string {
	return `WITH RECURSIVE subtree (ino) AS
		(SELECT ?2 UNION SELECT t.ino FROM subtree s CROSS JOIN entries t ON t.dir = s.ino WHERE` + visible(top) + `) `
}

// Subtree yields an inode and all that lie below it.
func (db *DB) Subtree(top uint64) iter.Seq2[uint64, error] {
	return each(db, func(rows *sql.Rows, ino *uint64) error {
		err := rows.Scan(ino)
		*ino = beside(top, *ino)
		return err
	}, withSubtree(top)+`SELECT ino FROM subtree`, locate(top)...)
}

// SubtreeBytes is [DB.LogicalBytes] for the files below a directory.
func (db *DB) SubtreeBytes(dir uint64) (int64, error) {
	return one(db, scanValue[int64], withSubtree(dir)+`SELECT CAST(total(size) AS INTEGER) FROM subtree s CROSS JOIN inodes t ON t.ino = s.ino
		WHERE`+isNamedFile+`AND`+visible(dir), locate(dir)...)
}

const selectEntries = `SELECT ` + entryColumns + ` FROM entries t WHERE`

func scanEntryBeside(ino uint64) scanner[Entry] {
	return func(rows *sql.Rows, e *Entry) error {
		err := rows.Scan(e.fields()...)
		e.Dir, e.Ino = beside(ino, e.Dir), beside(ino, e.Ino)
		return err
	}
}

// Child is a name in a directory, with its file.
type Child struct {
	Name  string
	Inode Inode
}

// Children yields the children of a directory in the order of their names, from a name on.
func (db *DB) Children(dir uint64, from string) iter.Seq2[Child, error] {
	among := func(entries string) string {
		return `SELECT ` + inodeColumns + `, name FROM (SELECT name, ino AS child FROM entries t WHERE` + entries + `AND dir = ?2 + 0 AND name >= CAST(?3 AS BLOB))
			CROSS JOIN inodes t ON ino = child WHERE` + visible(dir)
	}
	query := among(currentIn)
	if SnapshotOf(dir) != 0 { // both parts come in order, and are merged
		query += `UNION ALL ` + among(deadIn)
	}
	return each(db, func(rows *sql.Rows, c *Child) error {
		err := rows.Scan(append(c.Inode.fields(), &c.Name)...)
		c.Inode.moveBeside(dir)
		return err
	}, query+`ORDER BY name`, append(locate(dir), []byte(from))...)
}

// Entries yields the entries of a directory.
func (db *DB) Entries(dir uint64) iter.Seq2[Entry, error] {
	return each(db, scanEntryBeside(dir), selectEntries+visible(dir)+`AND dir = ?2`, locate(dir)...)
}

// Names returns the entries that point to an inode.
func (db *DB) Names(ino uint64) ([]Entry, error) {
	return all(db, scanEntryBeside(ino), selectEntries+visible(ino)+`AND ino = ?2`, locate(ino)...)
}

// Mapping is an extent together with its chunk.
type Mapping struct {
	Extent Extent
	Chunk  Chunk
}

// overlapping is the condition that an extent overlaps the range between two arguments. None is
// longer than a chunk, which bounds the search.
func overlapping(start, end string) string {
	return ` start > ` + start + ` - ` + strconv.Itoa(MaxChunk) + ` AND start < ` + end + ` AND start + length > ` + start
}

var (
	currentExtents = `SELECT ` + extentColumns + ` FROM extents t WHERE` + currentIn + `AND ino = ?2 + 0 AND` + overlapping("?3", "?4")
	// The keys are picked in the SQL index alone. Otherwise SQLite would fetch the row of each past version of the range.
	deadExtents = `SELECT ` + extentColumns + ` FROM (SELECT died AS its_death, start AS its_start FROM extents t
		WHERE` + deadIn + `AND ino = ?2 + 0 AND start > ?3 - ` + strconv.Itoa(MaxChunk) + ` AND start < ?4)
		CROSS JOIN extents ON died = its_death AND ino = ?2 + 0 AND start = its_start WHERE start + length > ?3`
)

// Mappings returns, in order, the extents of a file that overlap the range [start, end).
func (db *DB) Mappings(ino uint64, start, end int64) ([]Mapping, error) {
	extents := currentExtents
	if SnapshotOf(ino) != 0 {
		extents += ` UNION ALL ` + deadExtents
	}
	return all(db, func(rows *sql.Rows, m *Mapping) error {
		return rows.Scan(append(m.Extent.fields(), m.Chunk.fields()...)...)
	}, `SELECT e.*, c.* FROM (`+extents+`) e LEFT JOIN chunks c ON c.id = e.chunk ORDER BY e.start`, locate(ino, start, end)...)
}

// PacksOf returns the packs that hold the content of a file, or of all below a directory.
func (db *DB) PacksOf(ino uint64) ([]ID, error) {
	return all(db, scanValue[ID], withSubtree(ino)+`SELECT c.pack FROM subtree s CROSS JOIN extents t ON t.ino = s.ino
		CROSS JOIN chunks c ON c.id = t.chunk WHERE`+visible(ino)+`GROUP BY c.pack ORDER BY min(t.start)`, locate(ino)...)
}
