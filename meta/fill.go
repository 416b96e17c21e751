package meta

import "database/sql"

// Fill runs work, which applies many commits to an index that nothing else uses yet. It is quicker than
// applying them alone, since what only the users of the index need is made once, at the end. After
// an error the index must be discarded.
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
	if err := update(true, func(a *applier) { a.exec(`DROP INDEX ` + hashLookup) }); err != nil {
		return err
	}
	if err := work(); err != nil {
		return err
	}
	return update(false, func(a *applier) {
		a.makeLookups()
		a.recountStale()
	})
}
