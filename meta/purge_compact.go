package meta

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
)

// Compact writes the index anew and empties its write-ahead log, so that its files hold nothing of any row
// that was deleted. Commits wait meanwhile, and queries go on. It needs room for two more copies of the index.
//
// It then calls alsoRemove, during which the index is not being rebuilt.
func (db *DB) Compact(ctx context.Context, alsoRemove func() error) error {
	err := db.alone(func(c *connections) error {
		_, err := c.writer.ExecContext(ctx, `VACUUM`)
		return err
	})
	if err == nil {
		err = db.emptyWAL(ctx)
	}
	if err != nil {
		err = fmt.Errorf("write the index anew: %w", err)
	}
	return errors.Join(err, db.alone(func(*connections) error { return alsoRemove() }))
}

// alone runs work between two transactions, again if the index had to be rebuilt.
func (db *DB) alone(work func(*connections) error) error {
	db.writing.Lock()
	defer db.endWriting()
	return db.withRebuilds(work, db.replace)
}

// emptyWAL waits for the queries that began earlier, and lets commits through between its attempts.
func (db *DB) emptyWAL(ctx context.Context) error {
	const attempts, pause = 300, 200 * time.Millisecond
	for range attempts {
		var busy bool
		err := db.alone(func(c *connections) (err error) {
			busy, err = truncateWAL(c.writer)
			return err
		})
		if err != nil || !busy {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
	return errors.New("a long query keeps the write-ahead log of the index in use")
}

func truncateWAL(writer *sql.DB) (busy bool, err error) {
	if _, err := writer.Exec(`PRAGMA busy_timeout = 1000`); err != nil {
		return false, err
	}
	var frames, moved int64
	err = writer.QueryRow(`PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, &frames, &moved)
	_, resetErr := writer.Exec(`PRAGMA busy_timeout = ` + busyTimeout)
	return busy, errors.Join(err, resetErr)
}
