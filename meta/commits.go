package meta

import (
	"cmp"
	"database/sql"
	"errors"
	"slices"
)

// Commit identifies one commit record.
type Commit struct {
	Epoch uint64 // of the writer that made it
	Seq   uint64 // counts from 1
	Hash  [32]byte
	Size  int64 // of the record
}

// Mark returns the place of the commit.
func (c Commit) Mark() Mark { return Mark{Epoch: c.Epoch, Seq: c.Seq} }

// After orders commits: a later epoch overrules an earlier one, whatever its length.
func (m Mark) After(other Mark) bool {
	return m.Epoch > other.Epoch || m.Epoch == other.Epoch && m.Seq > other.Seq
}

// Lineage is the last commit of each epoch that led to the head, oldest first.
type Lineage []Mark

// Has reports whether a commit led to the head. The zero Mark did.
func (l Lineage) Has(m Mark) bool {
	i, found := slices.BinarySearchFunc(l, m.Epoch, func(last Mark, epoch uint64) int { return cmp.Compare(last.Epoch, epoch) })
	return found && m.Seq <= l[i].Seq || m == Mark{}
}

func scanMark(rows *sql.Rows, m *Mark) error { return rows.Scan((*wide)(&m.Epoch), (*wide)(&m.Seq)) }

// Lineage returns the lineage of the head.
func (db *DB) Lineage() (Lineage, error) {
	return all(db, scanMark, `SELECT * FROM lineage ORDER BY epoch`)
}

func scanCommit(rows *sql.Rows, c *Commit) error {
	var hash []byte
	err := rows.Scan((*wide)(&c.Seq), (*wide)(&c.Epoch), &hash, &c.Size)
	copy(c.Hash[:], hash)
	return err
}

const selectCommits = `SELECT seq, epoch, hash, size FROM log ORDER BY seq `

// Head returns the last commit applied, or the zero Commit for an empty index.
func (db *DB) Head() (Commit, error) {
	head, err := one(db, scanCommit, selectCommits+`DESC LIMIT 1`)
	if errors.Is(err, ErrNotFound) {
		return Commit{}, nil
	}
	return head, err
}

// Commits returns the commits after the checkpoint's base, oldest first.
func (db *DB) Commits() ([]Commit, error) { return all(db, scanCommit, selectCommits) }

// Record returns the record of a commit, so that refilling a peer need not download it. The index has that
// of the head, and those of the last few megabytes. For others it may give [ErrNotFound].
func (db *DB) Record(seq uint64) ([]byte, error) {
	return one(db, scanValue[[]byte], `SELECT record FROM records WHERE seq = ?`, seq)
}

const keptRecordBytes = 4 << 20

func (a *applier) addCommit(c Commit, record []byte) {
	if !a.upgraded {
		a.exec(`INSERT INTO commits VALUES (?, ?, ?, ?)`, c.Seq, c.Epoch, c.Hash[:], record)
		return
	}
	const total = `coalesce((SELECT upto FROM records ORDER BY seq DESC LIMIT 1), 0)`
	a.exec(`INSERT INTO log VALUES (?, ?, ?, ?)`, c.Seq, c.Epoch, c.Hash[:], len(record))
	a.exec(`INSERT INTO records VALUES (?, `+total+` + ?, ?)`, c.Seq, len(record), record)
	a.exec(`DELETE FROM records WHERE seq < (SELECT seq FROM records WHERE upto > `+total+` - ? ORDER BY seq LIMIT 1)`, keptRecordBytes)
}

// trimCommits forgets the commits up to one.
func (a *applier) trimCommits(last uint64) {
	if a.upgraded {
		a.exec(`DELETE FROM log WHERE seq <= ?`, last)
	} else {
		a.exec(`DELETE FROM commits WHERE seq <= ?`, last)
	}
}

// State is what the commits so far say of the volume as a whole.
type State struct {
	Settings Settings
	Compress bool
	// The highest numbers ever committed. None is used again.
	LastIno, LastChunk, LastSnapshot uint64
	Inodes                           int64 // how many there are
}

// State returns the state as of the head.
func (db *DB) State() (State, error) {
	return one(db, func(rows *sql.Rows, s *State) error {
		return rows.Scan(&s.Settings.Code, &s.Settings.N, &s.Settings.K, &s.Compress, &s.LastIno, &s.LastChunk, &s.LastSnapshot, &s.Inodes)
	}, `SELECT code, n, k, compress, last_ino, last_chunk, last_snapshot, inodes FROM state`)
}

// Roster returns the peers in their recorded order.
func (db *DB) Roster() ([]Member, error) {
	return all(db, func(rows *sql.Rows, m *Member) error {
		return rows.Scan(&m.ID, &m.Location, &m.Leaving)
	}, `SELECT id, location, leaving FROM roster ORDER BY seat`)
}
