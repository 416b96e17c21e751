package meta

import (
	"database/sql"
	"errors"
	"fmt"

	"github.com/mattn/go-sqlite3"
)

// Apply adds the next commit, with its record as the peers store it, in one transaction.
func (db *DB) Apply(commit Commit, record []byte, changes *Changes) error {
	err := db.transact(func(tx *sql.Tx) error {
		var last uint64
		if err := tx.QueryRow(`SELECT coalesce(max(seq), 0) FROM commits`).Scan(&last); err != nil {
			return err
		}
		if commit.Seq != last+1 {
			return fmt.Errorf("the index is at commit %d", last)
		}
		a := applier{tx: tx, seq: commit.Seq, time: changes.Time}
		a.exec(`INSERT INTO commits VALUES (?, ?, ?, ?)`, commit.Seq, commit.Epoch, commit.Hash[:], record)
		a.volume(changes)
		a.storage(changes)
		a.tree(changes)
		for _, id := range changes.DeadPacks {
			a.exec(`DELETE FROM packs AS p WHERE id = ? AND `+unneeded, id)
		}
		return a.err
	})
	if e, ok := errors.AsType[sqlite3.Error](err); ok && (e.Code == sqlite3.ErrConstraint || e.Code == sqlite3.ErrCorrupt) {
		err = fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	if err != nil {
		return fmt.Errorf("apply commit %d: %w", commit.Seq, err)
	}
	return nil
}

// applier runs statements until the first one fails.
type applier struct {
	tx   *sql.Tx
	seq  uint64
	time int64
	err  error
}

func (a *applier) exec(query string, args ...any) {
	if a.err == nil {
		_, a.err = a.tx.Exec(query, args...)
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
}

func (a *applier) storage(c *Changes) {
	for _, p := range c.Packs {
		a.exec(`INSERT INTO packs VALUES (?, ?, ?, ?, ?, ?)`,
			p.ID, p.Settings.Code, p.Settings.N, p.Settings.K, p.Size, p.BlockSize)
		for _, f := range p.Fragments {
			a.fragment(f)
		}
	}
	for _, f := range c.Fragments {
		a.fragment(f)
	}
	var last uint64
	for _, k := range c.Chunks {
		a.exec(`INSERT INTO chunks VALUES (?, ?, ?, ?, ?)
			ON CONFLICT DO UPDATE SET pack = excluded.pack, start = excluded.start`, k.ID, k.Pack, k.Offset, k.Length, k.Hash)
		last = max(last, k.ID)
	}
	a.exec(`UPDATE state SET last_chunk = max(last_chunk, ?)`, last)
}

func (a *applier) fragment(f Fragment) {
	if len(f.Coefficients) > 0 {
		a.exec(`INSERT OR IGNORE INTO matrices (coefficients) VALUES (?)`, f.Coefficients)
	}
	a.exec(`INSERT OR REPLACE INTO fragments (pack, slot, peer, generation, size, sha256, matrix, seq, written)
		VALUES (?, ?, ?, ?, ?, ?, (SELECT id FROM matrices WHERE coefficients = ?), ?, ?)`,
		f.Pack, f.Slot, f.Peer, f.Generation, f.Size, f.SHA256, f.Coefficients, a.seq, a.time)
}

func (a *applier) tree(c *Changes) {
	var last uint64
	for _, n := range c.Inodes {
		a.exec(`INSERT OR REPLACE INTO inodes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
			n.Ino, n.Mode, n.Nlink, n.UID, n.GID, n.Rdev, n.Size, n.Atime.Sec, n.Atime.Nsec,
			n.Mtime.Sec, n.Mtime.Nsec, n.Ctime.Sec, n.Ctime.Nsec, n.Parent, []byte(n.Target))
		last = max(last, n.Ino)
	}
	for _, e := range c.Entries {
		if e.Ino == 0 {
			a.exec(`DELETE FROM entries WHERE dir = ? AND name = ?`, e.Dir, []byte(e.Name))
		} else {
			a.exec(`INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?)`, e.Dir, []byte(e.Name), e.Ino, e.Type)
		}
	}
	for _, e := range c.Extents {
		a.punch(e.Ino, e.Offset, e.Offset+e.Length)
		if e.Chunk != 0 {
			a.extent(e)
		}
	}
	for _, ino := range c.DeadInodes {
		a.exec(`DELETE FROM inodes WHERE ino = ?`, ino)
		a.exec(`DELETE FROM extents WHERE ino = ?`, ino)
		last = max(last, ino)
	}
	a.exec(`UPDATE state SET last_ino = max(last_ino, ?)`, last)
}

func (a *applier) extent(e Extent) {
	a.exec(`INSERT INTO extents VALUES (?, ?, ?, ?, ?)`, e.Ino, e.Offset, e.Length, e.Chunk, e.Skip)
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
		a.extent(Extent{Ino: ino, Offset: end, Length: last.Length - inside, Chunk: last.Chunk, Skip: last.Skip + inside})
	}
	a.exec(`DELETE FROM extents WHERE ino = ? AND start >= ? AND start < ?`, ino, start, end)
	a.exec(`UPDATE extents SET length = min(length, ?2 - start)
		WHERE ino = ?1 AND start = (SELECT max(start) FROM extents WHERE ino = ?1 AND start < ?2)`, ino, start)
}
