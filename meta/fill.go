package meta

import (
	"database/sql"
	"fmt"
)

// Fill runs work, which applies many commits to an index that nothing else uses yet. It is quicker than
// applying them alone: pages are written without a WAL, and what only the users of the index need is made once,
// at the end. After an error or a crash the index must be discarded.
func (db *DB) Fill(work func() error) error {
	update := func(filling bool, change func(*applier)) error {
		db.writing.Lock()
		defer db.endWriting()
		db.filling = filling
		return db.write(func(_ *connections, tx *sql.Tx) error {
			a := db.newApplier(tx)
			if a.upgraded {
				change(a)
			}
			return a.err
		})
	}
	c := db.open.Load()
	if err := c.setWriting(`journal_mode = MEMORY`, `synchronous = OFF`, `cache_size = -65536`, `threads = 1`); err != nil {
		return err
	}
	if err := update(true, func(a *applier) { a.dropLookups(); a.makeLookups() }); err != nil {
		return err
	}
	if err := work(); err != nil {
		return err
	}
	if err := update(false, func(a *applier) { a.makeLookups(); a.recountStale(); a.keepSizes() }); err != nil {
		return err
	}
	if err := c.setWriting(`journal_mode = WAL`, `synchronous = NORMAL`, `cache_size = `+writerCache, `threads = 0`); err != nil {
		return err
	}
	// The first write to a WAL makes the pages before it durable, with their sums.
	return update(false, func(a *applier) { a.exec(fmt.Sprintf("PRAGMA user_version = %d", schemaVersion)) })
}

// setWriting runs pragmas on the writer. It first closes the readers, which would keep it from changing its journal.
func (c *connections) setWriting(pragmas ...string) error {
	c.readers.SetMaxIdleConns(0)
	defer c.readers.SetMaxIdleConns(idleReaders)
	for _, pragma := range pragmas {
		if _, err := c.writer.Exec(`PRAGMA ` + pragma); err != nil {
			return err
		}
	}
	return nil
}
