package meta

import (
	"database/sql"
	"errors"
)

// Commit identifies one commit record.
type Commit struct {
	Epoch uint64 // of the writer that made it
	Seq   uint64 // counts from 1
	Hash  [32]byte
	Size  int64 // of the record
}

func scanCommit(rows *sql.Rows, c *Commit) error {
	var hash []byte
	err := rows.Scan(&c.Seq, &c.Epoch, &hash, &c.Size)
	copy(c.Hash[:], hash)
	return err
}

const selectCommits = `SELECT seq, epoch, hash, length(record) FROM commits ORDER BY seq `

// Head returns the last commit applied, or the zero Commit for an empty index.
func (db *DB) Head() (Commit, error) {
	head, err := one(db, scanCommit, selectCommits+`DESC LIMIT 1`)
	if errors.Is(err, ErrNotFound) {
		return Commit{}, nil
	}
	return head, err
}

// Commits returns every commit applied, oldest first.
func (db *DB) Commits() ([]Commit, error) { return all(db, scanCommit, selectCommits) }

// Record returns the record of a commit. It is kept so that refilling a peer downloads none.
func (db *DB) Record(seq uint64) ([]byte, error) {
	return one(db, scanValue[[]byte], `SELECT record FROM commits WHERE seq = ?`, seq)
}

// State is what the commits so far say of the volume as a whole.
type State struct {
	Settings Settings
	// LastIno and LastChunk are the highest numbers ever committed. None is used again.
	LastIno, LastChunk uint64
}

// State returns the state as of the head.
func (db *DB) State() (State, error) {
	return one(db, func(rows *sql.Rows, s *State) error {
		return rows.Scan(&s.Settings.Code, &s.Settings.N, &s.Settings.K, &s.LastIno, &s.LastChunk)
	}, `SELECT code, n, k, last_ino, last_chunk FROM state`)
}

// Roster returns the peers in their recorded order.
func (db *DB) Roster() ([]Member, error) {
	return all(db, func(rows *sql.Rows, m *Member) error {
		return rows.Scan(&m.ID, &m.Location, &m.Leaving)
	}, `SELECT id, location, leaving FROM roster ORDER BY seat`)
}
