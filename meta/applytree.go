package meta

import (
	"database/sql"
	"errors"
	"slices"
)

func (a *applier) tree(c *Changes) {
	var added int64
	var last uint64
	for _, n := range c.Inodes {
		last = max(last, n.Ino)
		if n.Ino > a.lastIno {
			added++
		}
		a.preserve("inodes", `ino = ?3`, n.Ino)
		if n.Ino <= a.lastIno {
			a.uncount(n.Ino)
			a.obsolete += inodeBytes
		}
	}
	for _, e := range c.Entries {
		a.preserve("entries", `dir = ?3 AND name = ?4`, e.Dir, []byte(e.Name))
		last = max(last, e.Dir)
		if e.Ino == 0 && e.Dir <= a.lastIno {
			a.obsolete += entryBytes * a.exec(`DELETE FROM entries WHERE dir = ? AND name = ? AND died = 0`, e.Dir, []byte(e.Name))
		}
	}
	for _, e := range c.Extents {
		last = max(last, e.Ino)
		if e.Ino <= a.lastIno {
			a.punch(e.Ino, e.Offset, e.Offset+e.Length)
		}
	}
	a.rows(Rows{
		Born: a.born, Inodes: c.Inodes,
		Entries: slices.DeleteFunc(slices.Clone(c.Entries), func(e Entry) bool { return e.Ino == 0 }),
		Extents: slices.DeleteFunc(slices.Clone(c.Extents), func(e Extent) bool { return e.Chunk == 0 }),
	})
	for _, ino := range c.DeadInodes {
		a.uncount(ino)
		for table, about := range treeTables {
			a.preserve(table, `ino = ?3`, ino)
			deleted := a.exec(`DELETE FROM `+table+` WHERE ino = ? AND died = 0`, ino)
			a.obsolete += about.bytes * deleted
			if table == "inodes" {
				added -= deleted
			}
		}
		last = max(last, ino)
	}
	for _, r := range c.Rows {
		a.rows(r)
		if r.Died == 0 {
			added += int64(len(r.Inodes))
		}
	}
	a.exec(`UPDATE state SET last_ino = max(last_ino, ?), inodes = inodes + ?, gibibytes = gibibytes + ?, bytes = bytes + ?`,
		last, added, a.gibibytes, a.bytes)
	if a.files != 0 {
		a.exec(`UPDATE snapshot_sizes SET files = files + ? WHERE number = 0`, a.files)
	}
	a.files, a.gibibytes, a.bytes = 0, 0, 0
}

// count adds a named file to the sums, or with a sign of -1 takes it off.
func (a *applier) count(sign, size int64) {
	a.files += sign
	a.gibibytes, a.bytes = a.gibibytes+sign*(size>>30), a.bytes+sign*(size&(1<<30-1))
}

// uncount takes an inode's present size off the sums.
func (a *applier) uncount(ino uint64) {
	var files, size int64
	if a.err == nil {
		a.err = a.tx.QueryRow(`SELECT count(*), coalesce(sum(size), 0) FROM inodes WHERE ino = ? AND died = 0 AND`+isNamedFile, ino).Scan(&files, &size)
	}
	a.count(-files, size)
}

func (a *applier) rows(r Rows) {
	born, died := int64(r.Born), int64(r.Died)
	insert(a, `INSERT OR REPLACE INTO inodes VALUES %s`, r.Inodes, func(args row, n Inode) row {
		if r.Died == 0 && n.Mode&0xF000 == 0x8000 && n.Nlink > 0 {
			a.count(1, n.Size)
		}
		return append(args, int64(n.Ino), int64(n.Mode), int64(n.Nlink), int64(n.UID), int64(n.GID), int64(n.Rdev), n.Size,
			n.Atime.Sec, int64(n.Atime.Nsec), n.Mtime.Sec, int64(n.Mtime.Nsec), n.Ctime.Sec, int64(n.Ctime.Nsec),
			int64(n.Parent), []byte(n.Target), n.Allocated, []byte(n.Xattrs), born, died)
	})
	insert(a, `INSERT OR REPLACE INTO entries VALUES %s`, r.Entries, func(args row, e Entry) row {
		return append(args, int64(e.Dir), []byte(e.Name), int64(e.Ino), int64(e.Type), born, died)
	})
	insert(a, `INSERT INTO extents VALUES %s`, r.Extents, func(args row, e Extent) row {
		a.touch(e.Chunk)
		return append(args, int64(e.Ino), e.Offset, e.Length, int64(e.Chunk), e.Skip, born, died)
	})
}

// punch makes a hole of the range [start, end) of a file. What it leaves of an extent is a new one.
func (a *applier) punch(ino uint64, start, end int64) {
	if a.err != nil {
		return
	}
	var last Extent
	err := a.tx.QueryRow(`SELECT `+extentColumns+` FROM extents WHERE ino = ?1 AND died = 0 AND`+overlapping("?2", "?3")+`
		ORDER BY start DESC LIMIT 1`, ino, start, end).Scan(last.fields()...)
	if err != nil {
		if !errors.Is(err, sql.ErrNoRows) {
			a.err = err
		}
		return
	}
	a.preserve("extents", `ino = ?3 AND`+overlapping("?4", "?5"), ino, start, end)
	if inside := end - last.Offset; inside < last.Length {
		a.exec(`INSERT INTO extents VALUES (?, ?, ?, ?, ?, ?, 0)`, ino, end, last.Length-inside, last.Chunk, last.Skip+inside, a.born)
	}
	a.obsolete += extentBytes * a.exec(`DELETE FROM extents WHERE ino = ? AND start >= ? AND start < ? AND died = 0`, ino, start, end)
	a.exec(`UPDATE extents SET length = ?2 - start, born = ?3 WHERE ino = ?1 AND died = 0 AND`+overlapping("?2", "?2"), ino, start, a.born)
}
