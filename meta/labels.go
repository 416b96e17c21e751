package meta

import "database/sql"

// MaxTag is the longest tag, in bytes.
const MaxTag = 255

// Label is what a snapshot has beside its name and time. It goes with its snapshot.
type Label struct {
	Snapshot uint64 `cbor:"1,keyasint"`
	Tag      string `cbor:"2,keyasint,omitempty"`
	Pinned   bool   `cbor:"3,keyasint,omitempty"`
	// UndoUntil marks an undo state: a snapshot that rcfs has made by itself, and may delete at any time. It is
	// when the state expires, in Unix seconds.
	UndoUntil int64 `cbor:"4,keyasint,omitempty"`
	// After is only in the commit that makes the snapshot, and puts that in the middle of the commit. These edits
	// come first, then the snapshot, then those of the next label, and last the commit's own rows.
	After *Edits `cbor:"5,keyasint,omitempty"`
}

// Edits are changes of the tree, as in the fields of [Changes] that have the same names.
type Edits struct {
	_          struct{} `cbor:",toarray"`
	Inodes     []Inode
	Entries    []Entry
	Extents    []Extent
	DeadInodes []uint64
}

// The tables stay empty in an index of version 1.
const labelTables = `
CREATE TABLE labels (
	number INTEGER PRIMARY KEY REFERENCES snapshots ON DELETE CASCADE,
	tag BLOB NOT NULL, pinned INTEGER NOT NULL, undo_until INTEGER NOT NULL
) STRICT;
` + sizeTable

// Labels returns the labels that say anything, in the order of their snapshots.
func (db *DB) Labels() ([]Label, error) {
	return all(db, func(rows *sql.Rows, l *Label) error { return rows.Scan(&l.Snapshot, &l.Tag, &l.Pinned, &l.UndoUntil) },
		`SELECT * FROM labels ORDER BY number`)
}

func (a *applier) labels(c *Changes) {
	for _, l := range c.Labels {
		a.exec(`DELETE FROM labels WHERE number = ?`, l.Snapshot)
		if l.Tag != "" || l.Pinned || l.UndoUntil != 0 {
			a.exec(`INSERT INTO labels VALUES (?, ?, ?, ?)`, l.Snapshot, []byte(l.Tag), l.Pinned, l.UndoUntil)
		}
	}
}

// editsBefore returns the edits that a snapshot follows, or nil if it follows the whole commit.
func (c *Changes) editsBefore(s Snapshot) *Edits {
	for _, l := range c.Labels {
		if l.Snapshot == s.Number {
			return l.After
		}
	}
	return nil
}

// earlySnapshots makes the snapshots that are in the middle of a commit.
func (a *applier) earlySnapshots(c *Changes) {
	for _, s := range c.Snapshots {
		e := c.editsBefore(s)
		if e == nil {
			continue
		}
		a.tree(&Changes{Inodes: e.Inodes, Entries: e.Entries, Extents: e.Extents, DeadInodes: e.DeadInodes})
		a.addSnapshot(s)
		a.born, a.newestSnapshot = s.Number+1, s.Number
		if a.err == nil {
			a.err = a.tx.QueryRow(`SELECT last_ino FROM state`).Scan(&a.lastIno)
		}
	}
}
