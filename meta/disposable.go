package meta

import (
	"database/sql"
	"encoding/json"
	"sync"
)

// Disposable is a reason to delete something from a peer, once no commit needs it. That the index does
// not know an object is no such reason.
type Disposable struct {
	// ID is the generation of a fragment, or the id of a checkpoint.
	ID ID
	// Pack and Peer are 0 for a checkpoint.
	Pack, Peer ID
	// Retired says that a commit has replaced the fragment, or deleted its pack. Otherwise this client
	// began to upload it, and no commit has taken it.
	Retired bool
	// Slot and Size are those of a retired fragment.
	Slot int
	Size int64
}

// Disposables returns all that have not been forgotten. A rebuilt index lacks the older ones.
func (db *DB) Disposables() ([]Disposable, error) {
	return all(db, func(rows *sql.Rows, d *Disposable) error {
		return rows.Scan(&d.ID, &d.Pack, &d.Peer, &d.Retired, &d.Slot, &d.Size)
	},
		`SELECT * FROM disposables`)
}

// ForgetDisposables drops some that their peers no longer hold.
func (db *DB) ForgetDisposables(ids []ID) error {
	numbers := make([]uint64, len(ids))
	for i, id := range ids {
		numbers[i] = uint64(id)
	}
	list, err := json.Marshal(numbers)
	if err != nil || len(ids) == 0 {
		return err
	}
	return db.exec(`DELETE FROM disposables WHERE id IN (SELECT value FROM json_each(?))`, string(list))
}

// uploadQueue holds notes of uploads while a commit is on its way to the peers.
type uploadQueue struct {
	mu    sync.Mutex
	notes []Disposable
}

// NoteUploads is called before uploads begin. It does not wait for a commit that is under way, whose
// end then writes the notes. A note that is lost only leaves its object to a typed gc.
func (db *DB) NoteUploads(uploads ...Disposable) {
	db.uploads.mu.Lock()
	db.uploads.notes = append(db.uploads.notes, uploads...)
	db.uploads.mu.Unlock()
	if db.writing.TryLock() {
		db.endWriting()
	}
}

func (db *DB) endWriting() {
	defer db.writing.Unlock()
	db.writeUploads()
}

// writeUploads is called with db.writing held.
func (db *DB) writeUploads() {
	db.uploads.mu.Lock()
	notes := db.uploads.notes
	db.uploads.notes = nil
	db.uploads.mu.Unlock()
	if len(notes) == 0 {
		return
	}
	_ = db.open.Load().transact(func(tx *sql.Tx) error {
		a := &applier{tx: tx}
		insert(a, `INSERT OR IGNORE INTO disposables VALUES %s`, notes, func(args row, d Disposable) row {
			return append(args, d.ID, d.Pack, d.Peer, false, 0, 0)
		})
		return a.err
	})
}

// retire notes the current fragments that meet a condition.
func (a *applier) retire(where string, args ...any) {
	a.obsolete += fragmentBytes * a.exec(`INSERT OR REPLACE INTO disposables
		SELECT generation, pack, peer, 1, slot, size FROM fragments WHERE +peer != 0 AND `+where, args...)
}

// keep drops the note of something that a commit has taken.
func (a *applier) keep(id ID) { a.exec(`DELETE FROM disposables WHERE id = ?`, id) }
