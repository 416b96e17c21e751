package meta

import (
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
)

// ErrRefused means that changes cannot follow the state of the index.
var ErrRefused = errors.New("it does not fit the commits before it")

// Apply adds the next commit, with its record as the peers store it, in one transaction. If own
// is set, the bookmark [Acknowledged] moves with it.
func (db *DB) Apply(commit Commit, record []byte, changes *Changes, own bool) error {
	return db.apply(commit, record, changes, own, func() error { return nil })
}

// Publish is [DB.Apply] for a commit that this client makes. It calls store between applying the
// changes and ending the transaction, so no record leaves that the index would refuse. An error of
// store undoes the changes. store is called at most once, and must not use the index.
func (db *DB) Publish(commit Commit, record []byte, changes *Changes, store func() error) error {
	var storeErr error
	var called bool
	err := db.apply(commit, record, changes, true, func() error {
		if !called {
			called, storeErr = true, store()
		}
		return storeErr
	})
	if storeErr != nil {
		return storeErr
	}
	return err
}

func (db *DB) apply(commit Commit, record []byte, changes *Changes, own bool, beforeEnd func() error) error {
	db.writing.Lock()
	defer db.endWriting()
	db.writeUploads() // before the commit that takes them
	defer db.commits.Add(1)
	err := db.write(func(c *connections, tx *sql.Tx) error {
		a := db.newApplier(tx)
		if a.err != nil {
			return a.err
		}
		if a.seq != commit.Seq {
			return fmt.Errorf("the index is at commit %d", a.seq-1)
		}
		// An rcfs that reads version 1 would misread what only a later format can hold.
		if (own || changes.Format() > 1) && c.files != nil {
			a.upgradeSchema()
		}
		if own {
			a.exec(setBookmark, Acknowledged, commit.Epoch, commit.Seq)
		}
		a.addCommit(commit, record)
		a.changes(changes)
		a.exec(extendLineage, commit.Epoch, commit.Seq)
		a.recountStale()
		a.keepSizes()
		if a.err != nil {
			return c.refusal(a.err)
		}
		err := beforeEnd()
		db.commits.Add(1)
		return err
	})
	if err != nil {
		return fmt.Errorf("apply commit %d: %w", commit.Seq, err)
	}
	db.head = commit
	if c := db.open.Load(); own && c.files != nil && !db.vacuumed {
		db.vacuumed = true
		_ = c.startShrinking() // the commit stands without it
	}
	return nil
}

// refusal marks an error that lies with the changes, and not with the index or this machine.
func (c *connections) refusal(err error) error {
	if c.damage() == nil && (contradicts(err) || errors.Is(err, fs.ErrInvalid)) {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return err
}

const extendLineage = `INSERT OR REPLACE INTO lineage VALUES (?, ?)`

func (a *applier) changes(c *Changes) {
	if a.err == nil {
		a.err = c.Validate()
	}
	a.volume(c)
	a.storage(c)
	a.earlySnapshots(c)
	a.tree(c)
	a.snapshots(c)
	a.purge(c.Purge)
	for _, s := range c.Slices {
		a.exec(`UPDATE extents SET chunk = ?4, skip = skip - ?2 + ?5 WHERE chunk = ?1 AND skip >= ?2 AND skip + length <= ?2 + ?3`,
			s.From, s.Skip, s.Length, s.To, s.At)
	}
	for _, id := range c.DeadPacks {
		a.deletePack(id)
	}
	a.noteObsolete(c)
}

// deletePack leaves a pack that a file needs.
func (a *applier) deletePack(id ID) {
	var dead bool
	if a.err == nil {
		a.err = a.tx.QueryRow(`SELECT `+unneeded+` FROM (SELECT ? AS id) p`, id).Scan(&dead)
	}
	if dead {
		a.retire(`pack = ?`, id)
		a.obsolete += chunkBytes * a.exec(`DELETE FROM chunks WHERE id IN (SELECT id FROM packed_chunks WHERE pack = ?)`, id)
		a.exec(`DELETE FROM packs WHERE id = ?`, id)
	}
}

func (a *applier) volume(c *Changes) {
	if s := c.Settings; s != nil {
		a.exec(`UPDATE state SET code = ?, n = ?, k = ?`, s.Code, s.N, s.K)
	}
	if c.Compress != nil {
		a.exec(`UPDATE state SET compress = ?`, *c.Compress)
	}
	for _, k := range c.Keys {
		a.exec(`INSERT OR REPLACE INTO keys VALUES (?, ?, ?)`, k.ID, k.Time, k.Wrapped)
	}
	if len(c.Roster) > 0 {
		a.exec(`DELETE FROM roster`)
	}
	for seat, m := range c.Roster {
		a.exec(`INSERT INTO roster VALUES (?, ?, ?, ?)`, seat, m.ID, m.Location, m.Leaving)
	}
	if p := c.Past; p != nil {
		a.exec(`UPDATE state SET last_ino = ?, last_chunk = ?, last_snapshot = ?`, p.LastIno, p.LastChunk, p.LastSnapshot)
		for _, m := range p.Lineage {
			a.exec(extendLineage, m.Epoch, m.Seq)
		}
	}
	if k := c.Checkpoint; k != nil {
		a.keep(k.ID)
		a.exec(`DELETE FROM parts`)
		for number, p := range k.Parts {
			a.exec(`INSERT INTO parts VALUES (?, ?, ?, ?, ?, ?, ?, ?)`, number, p.Size, p.SHA256, k.ID, k.Base.Epoch, k.Base.Seq, k.Hash, a.seq)
		}
		a.trimCommits(min(k.Base.Seq, a.seq-1))
	}
}

func (a *applier) storage(c *Changes) {
	for _, p := range c.Packs {
		a.exec(`INSERT INTO packs VALUES (?, ?, ?, ?, ?, ?, ?)`,
			p.ID, p.Settings.Code, p.Settings.N, p.Settings.K, p.Size, p.BlockSize, p.Content)
		for _, f := range p.Fragments {
			a.fragment(`INSERT INTO fragments (pack, slot, peer, generation, size, sha256, matrix, seq, written)
				VALUES (?, ?, ?, ?, ?, ?, (SELECT id FROM matrices WHERE coefficients = ?), ?, ?)`, f, c.Time)
		}
		a.countPack(p.ID)
	}
	for _, f := range c.Fragments {
		a.retire(`pack = ? AND slot = ?`, f.Pack, f.Slot)
		a.fragment(`UPDATE fragments SET peer = ?3, generation = ?4, size = ?5, sha256 = ?6,
			matrix = (SELECT id FROM matrices WHERE coefficients = ?7), seq = ?8, written = ?9, verified = 0, bad_blocks = '[]'
			WHERE pack = ?1 AND slot = ?2`, f, c.Time)
		a.countPack(f.Pack)
	}
	var last uint64
	const upsert = `INSERT INTO chunks VALUES %s
		ON CONFLICT DO UPDATE SET pack = excluded.pack, start = excluded.start, length = excluded.length`
	insert(a, upsert, c.Chunks, func(args row, k Chunk) row {
		last = max(last, k.ID)
		if k.ID <= a.lastChunk {
			a.obsolete += chunkBytes
		}
		return append(args, int64(k.ID), int64(k.Pack), k.Offset, k.Length, k.Size, k.Hash)
	})
	a.countChunks(c.Chunks)
	a.exec(`UPDATE state SET last_chunk = max(last_chunk, ?)`, last)
}

func (a *applier) fragment(statement string, f Fragment, time int64) {
	if len(f.Coefficients) > 0 {
		a.exec(`INSERT OR IGNORE INTO matrices (coefficients) VALUES (?)`, f.Coefficients)
	}
	a.exec(statement, f.Pack, f.Slot, f.Peer, f.Generation, f.Size, f.SHA256, f.Coefficients, a.seq, time)
	a.keep(f.Generation)
}
