package meta

import (
	"database/sql"
	"errors"
	"fmt"
	"slices"
)

// Apply adds the next commit, with its record as the peers store it, in one transaction. If own
// is set, the bookmark [Acknowledged] moves with it.
func (db *DB) Apply(commit Commit, record []byte, changes *Changes, own bool) error {
	err := db.transact(func(tx *sql.Tx) error {
		a, err := newApplier(tx, commit.Seq)
		if err != nil {
			return err
		}
		a.exec(`INSERT INTO commits VALUES (?, ?, ?, ?)`, commit.Seq, commit.Epoch, commit.Hash[:], record)
		a.changes(changes)
		a.exec(extendLineage, commit.Epoch, commit.Seq)
		if own {
			a.exec(setBookmark, Acknowledged, commit.Epoch, commit.Seq)
		}
		return a.err
	})
	if err != nil {
		return fmt.Errorf("apply commit %d: %w", commit.Seq, err)
	}
	return nil
}

const extendLineage = `INSERT OR REPLACE INTO lineage VALUES (?, ?)`

func (a *applier) changes(c *Changes) {
	if a.err == nil {
		a.err = c.Validate()
	}
	a.volume(c)
	a.storage(c)
	a.tree(c)
	for _, s := range c.Slices {
		a.exec(`UPDATE extents SET chunk = ?4, skip = skip - ?2 + ?5 WHERE chunk = ?1 AND skip >= ?2 AND skip + length <= ?2 + ?3`,
			s.From, s.Skip, s.Length, s.To, s.At)
	}
	for _, id := range c.DeadPacks {
		a.exec(`DELETE FROM packs AS p WHERE id = ? AND `+unneeded, id)
	}
}

func (a *applier) volume(c *Changes) {
	if s := c.Settings; s != nil {
		a.exec(`UPDATE state SET code = ?, n = ?, k = ?`, s.Code, s.N, s.K)
	}
	if len(c.Roster) > 0 {
		a.exec(`DELETE FROM roster`)
	}
	for seat, m := range c.Roster {
		a.exec(`INSERT INTO roster VALUES (?, ?, ?, ?)`, seat, m.ID, m.Location, m.Leaving)
	}
	if p := c.Past; p != nil {
		a.exec(`UPDATE state SET last_ino = ?, last_chunk = ?`, p.LastIno, p.LastChunk)
		for _, m := range p.Lineage {
			a.exec(extendLineage, m.Epoch, m.Seq)
		}
	}
	if k := c.Checkpoint; k != nil {
		a.exec(`DELETE FROM parts`)
		for number, p := range k.Parts {
			a.exec(`INSERT INTO parts VALUES (?, ?, ?, ?, ?, ?, ?, ?)`, number, p.Size, p.SHA256, k.ID, k.Base.Epoch, k.Base.Seq, k.Hash, a.seq)
		}
		a.exec(`DELETE FROM commits WHERE seq <= ? AND seq < ?`, k.Base.Seq, a.seq)
	}
}

func (a *applier) storage(c *Changes) {
	for _, p := range c.Packs {
		a.exec(`INSERT INTO packs VALUES (?, ?, ?, ?, ?, ?)`,
			p.ID, p.Settings.Code, p.Settings.N, p.Settings.K, p.Size, p.BlockSize)
		for _, f := range p.Fragments {
			a.fragment(`INSERT INTO fragments (pack, slot, peer, generation, size, sha256, matrix, seq, written)
				VALUES (?, ?, ?, ?, ?, ?, (SELECT id FROM matrices WHERE coefficients = ?), ?, ?)`, f, c.Time)
		}
	}
	for _, f := range c.Fragments {
		a.fragment(`UPDATE fragments SET peer = ?3, generation = ?4, size = ?5, sha256 = ?6,
			matrix = (SELECT id FROM matrices WHERE coefficients = ?7), seq = ?8, written = ?9, verified = 0, bad_blocks = '[]'
			WHERE pack = ?1 AND slot = ?2`, f, c.Time)
	}
	var last uint64
	insert(a, `INSERT INTO chunks VALUES %s ON CONFLICT DO UPDATE SET pack = excluded.pack, start = excluded.start`, c.Chunks, func(k Chunk) row {
		last = max(last, k.ID)
		return row{k.ID, k.Pack, k.Offset, k.Length, k.Hash}
	})
	a.exec(`UPDATE state SET last_chunk = max(last_chunk, ?)`, last)
}

func (a *applier) fragment(statement string, f Fragment, time int64) {
	if len(f.Coefficients) > 0 {
		a.exec(`INSERT OR IGNORE INTO matrices (coefficients) VALUES (?)`, f.Coefficients)
	}
	a.exec(statement, f.Pack, f.Slot, f.Peer, f.Generation, f.Size, f.SHA256, f.Coefficients, a.seq, time)
}

func (a *applier) tree(c *Changes) {
	var last uint64
	insert(a, `INSERT OR REPLACE INTO inodes VALUES %s`, c.Inodes, func(n Inode) row {
		last = max(last, n.Ino)
		return row{
			n.Ino, n.Mode, n.Nlink, n.UID, n.GID, n.Rdev, n.Size, n.Atime.Sec, n.Atime.Nsec,
			n.Mtime.Sec, n.Mtime.Nsec, n.Ctime.Sec, n.Ctime.Nsec, n.Parent, []byte(n.Target),
		}
	})
	for _, e := range c.Entries {
		if last = max(last, e.Dir); e.Ino == 0 && e.Dir <= a.lastIno {
			a.exec(`DELETE FROM entries WHERE dir = ? AND name = ?`, e.Dir, []byte(e.Name))
		}
	}
	named := slices.DeleteFunc(slices.Clone(c.Entries), func(e Entry) bool { return e.Ino == 0 })
	insert(a, `INSERT OR REPLACE INTO entries VALUES %s`, named, func(e Entry) row { return row{e.Dir, []byte(e.Name), e.Ino, e.Type} })
	for _, e := range c.Extents {
		if last = max(last, e.Ino); e.Ino <= a.lastIno {
			a.punch(e.Ino, e.Offset, e.Offset+e.Length)
		}
	}
	filled := slices.DeleteFunc(slices.Clone(c.Extents), func(e Extent) bool { return e.Chunk == 0 })
	insert(a, `INSERT INTO extents VALUES %s`, filled, func(e Extent) row { return row{e.Ino, e.Offset, e.Length, e.Chunk, e.Skip} })
	for _, ino := range c.DeadInodes {
		a.exec(`DELETE FROM inodes WHERE ino = ?`, ino)
		a.exec(`DELETE FROM extents WHERE ino = ?`, ino)
		last = max(last, ino)
	}
	a.exec(`UPDATE state SET last_ino = max(last_ino, ?)`, last)
}

// punch makes a hole of the range [start, end) of a file.
func (a *applier) punch(ino uint64, start, end int64) {
	if a.err != nil {
		return
	}
	last := Extent{Ino: ino}
	err := a.tx.QueryRow(`SELECT start, length, chunk, skip FROM extents
		WHERE ino = ? AND start < ? ORDER BY start DESC LIMIT 1`, ino, end).
		Scan(&last.Offset, &last.Length, &last.Chunk, &last.Skip)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		a.err = err
		return
	}
	if last.Offset+last.Length <= start {
		return
	}
	if inside := end - last.Offset; inside < last.Length {
		a.exec(`INSERT INTO extents VALUES (?, ?, ?, ?, ?)`, ino, end, last.Length-inside, last.Chunk, last.Skip+inside)
	}
	a.exec(`DELETE FROM extents WHERE ino = ? AND start >= ? AND start < ?`, ino, start, end)
	a.exec(`UPDATE extents SET length = min(length, ?2 - start)
		WHERE ino = ?1 AND start = (SELECT max(start) FROM extents WHERE ino = ?1 AND start < ?2)`, ino, start)
}
