package meta

import (
	"database/sql"
	"iter"
)

// Inode returns the attributes of a file.
func (db *DB) Inode(ino uint64) (Inode, error) {
	return one(db, scanInode, `SELECT * FROM inodes WHERE ino = ?`, ino)
}

func scanInode(rows *sql.Rows, n *Inode) error {
	return rows.Scan(&n.Ino, &n.Mode, &n.Nlink, &n.UID, &n.GID, &n.Rdev, &n.Size, &n.Atime.Sec, &n.Atime.Nsec,
		&n.Mtime.Sec, &n.Mtime.Nsec, &n.Ctime.Sec, &n.Ctime.Nsec, &n.Parent, &n.Target)
}

// Orphans returns the inodes that have no name.
func (db *DB) Orphans() ([]uint64, error) {
	return all(db, scanValue[uint64], `SELECT ino FROM inodes WHERE nlink = 0`)
}

// total() does not overflow on huge sparse files, and the cast saturates.
const selectFileBytes = `SELECT CAST(total(size) AS INTEGER) FROM inodes WHERE mode & 0xF000 = 0x8000 AND nlink > 0`

// LogicalBytes returns the sum of the sizes of all regular files that have a name.
func (db *DB) LogicalBytes() (int64, error) { return one(db, scanValue[int64], selectFileBytes) }

// withSubtree makes a table of an inode and all that lie below it.
const withSubtree = `WITH RECURSIVE subtree (ino) AS
	(SELECT ? UNION SELECT e.ino FROM subtree s JOIN entries e ON e.dir = s.ino) `

// Subtree yields an inode and all that lie below it.
func (db *DB) Subtree(ino uint64) iter.Seq2[uint64, error] {
	return each(db, scanValue[uint64], withSubtree+`SELECT ino FROM subtree`, ino)
}

// SubtreeBytes is [DB.LogicalBytes] for the files below a directory.
func (db *DB) SubtreeBytes(dir uint64) (int64, error) {
	return one(db, scanValue[int64], withSubtree+selectFileBytes+` AND ino IN subtree`, dir)
}

func scanEntry(rows *sql.Rows, e *Entry) error { return rows.Scan(&e.Dir, &e.Name, &e.Ino, &e.Type) }

// Entry looks up a name in a directory.
func (db *DB) Entry(dir uint64, name string) (Entry, error) {
	return one(db, scanEntry, `SELECT * FROM entries WHERE dir = ? AND name = ?`, dir, []byte(name))
}

// Entries yields the entries of a directory.
func (db *DB) Entries(dir uint64) iter.Seq2[Entry, error] {
	return each(db, scanEntry, `SELECT * FROM entries WHERE dir = ?`, dir)
}

// Names returns the entries that point to an inode.
func (db *DB) Names(ino uint64) ([]Entry, error) {
	return all(db, scanEntry, `SELECT * FROM entries WHERE ino = ?`, ino)
}

// Mapping is an extent together with its chunk.
type Mapping struct {
	Extent Extent
	Chunk  Chunk
}

// Mappings returns, in order, the extents of a file that overlap the range [start, end).
func (db *DB) Mappings(ino uint64, start, end int64) ([]Mapping, error) {
	return all(db, func(rows *sql.Rows, m *Mapping) error {
		e, c := &m.Extent, &m.Chunk
		return rows.Scan(&e.Ino, &e.Offset, &e.Length, &e.Chunk, &e.Skip, &c.ID, &c.Pack, &c.Offset, &c.Length, &c.Hash)
	}, `SELECT e.*, c.* FROM extents e LEFT JOIN chunks c ON c.id = e.chunk
		WHERE e.ino = ?1 AND e.start < ?3 AND e.start + e.length > ?2
		AND e.start >= coalesce((SELECT max(start) FROM extents WHERE ino = ?1 AND start <= ?2), 0)
		ORDER BY e.start`, ino, start, end)
}

// PacksOf returns the packs that hold the content of a file, or of all below a directory.
func (db *DB) PacksOf(ino uint64) ([]ID, error) {
	return all(db, scanValue[ID], withSubtree+`SELECT c.pack FROM extents e JOIN chunks c ON c.id = e.chunk
		WHERE e.ino IN subtree GROUP BY c.pack ORDER BY min(e.start)`, ino)
}

// FilesIn returns the inodes that need a chunk overlapping the range [start, end) of a pack.
func (db *DB) FilesIn(pack ID, start, end int64) ([]uint64, error) {
	return all(db, scanValue[uint64], `SELECT DISTINCT e.ino FROM chunks c JOIN extents e ON e.chunk = c.id
		WHERE c.pack = ? AND c.start + c.length > ? AND c.start < ?`, pack, start, end)
}
