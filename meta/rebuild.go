package meta

import (
	"database/sql"
	"errors"
	"fmt"
	"time"
)

const (
	// A restore that runs over the files of the index spoils them one after the other.
	maxRebuilds = 4
	// A rebuild that has failed is not tried again sooner.
	rebuildPause = 5 * time.Second
)

var errRebuiltMidway = errors.New("the index was rebuilt during a query; try again")

// rebuilding is guarded by DB.writing.
type rebuilding struct {
	rebuild  func(head Commit) (*DB, error)
	failure  error
	failedAt time.Time
}

// RebuildWith has a checked index replace itself when it meets damage, so that its callers only wait.
// rebuild must return another index with the same head, and must not call this one.
func (db *DB) RebuildWith(rebuild func(head Commit) (*DB, error)) {
	db.writing.Lock()
	defer db.writing.Unlock()
	db.rebuild = rebuild
}

// withRebuilds runs an operation until it meets no damage that replace can do away with.
func (db *DB) withRebuilds(operation func(*connections) error, replace func(damaged *connections) error) error {
	for rebuilds := 0; ; rebuilds++ {
		c := db.open.Load()
		err := c.classify(operation(c))
		if err == nil || rebuilds == maxRebuilds || !errors.Is(err, ErrDamaged) && c == db.open.Load() {
			return err
		}
		switch failure := replace(c); {
		case errors.Is(failure, errors.ErrUnsupported):
			return err
		case failure != nil && !errors.Is(failure, ErrDamaged):
			return fmt.Errorf("%w; it cannot be rebuilt now: %w", err, failure)
		}
	}
}

func (db *DB) lockAndReplace(damaged *connections) error {
	db.writing.Lock()
	defer db.writing.Unlock()
	return db.replace(damaged)
}

// replace is called with db.writing held.
func (db *DB) replace(damaged *connections) error {
	switch {
	case damaged != db.open.Load():
		return nil
	case db.rebuild == nil:
		return errors.ErrUnsupported
	case time.Since(db.failedAt) < rebuildPause:
		return db.failure
	}
	fresh, err := db.rebuild(db.head)
	if err == nil && fresh.head.Hash != db.head.Hash {
		err = errors.Join(errors.New("the new index is at another commit"), fresh.Close())
	}
	if err != nil {
		if !errors.Is(err, ErrDamaged) {
			db.failure, db.failedAt = err, time.Now()
		}
		return err
	}
	copyNotes(damaged, fresh.open.Load())
	db.open.Store(fresh.open.Load())
	_ = damaged.close() // queries under way run to their ends
	return nil
}

// copyNotes saves what can be read of what no record holds. The rest is found again by a scrub.
func copyNotes(from, to *connections) {
	type note struct {
		Fragment
		bad string
	}
	_ = to.transact(func(tx *sql.Tx) error {
		a := &applier{tx: tx}
		_ = visit(from.readers, func(rows *sql.Rows, n *note) error {
			return rows.Scan(&n.Pack, &n.Slot, &n.Generation, &n.Written, &n.Verified, &n.bad)
		}, `SELECT pack, slot, generation, written, verified, bad_blocks FROM fragments`, nil, func(n note) bool {
			a.exec(`UPDATE fragments SET written = ?, verified = ?, bad_blocks = ?`+thatGeneration, n.Written, n.Verified, n.bad, n.Pack, n.Slot, n.Generation)
			return a.err == nil
		})
		return a.err
	})
}
