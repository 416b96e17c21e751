package meta

// About what a row takes in a record, after compression.
const (
	chunkBytes    = 40
	fragmentBytes = 50
	inodeBytes    = 14
	entryBytes    = 12
	extentBytes   = 5
)

// ObsoleteBytes estimates how much of the checkpoint and of the records since has been replaced or
// deleted, and so would be in no new checkpoint.
func (db *DB) ObsoleteBytes() (int64, error) {
	return one(db, scanValue[int64], `SELECT max(bytes, 0) FROM obsolete`)
}

func (a *applier) noteObsolete(c *Changes) {
	switch {
	case !a.upgraded:
	case c.Checkpoint != nil:
		a.exec(`UPDATE obsolete SET bytes = 0`)
	case a.obsolete != 0:
		a.exec(`UPDATE obsolete SET bytes = bytes + ?`, a.obsolete)
	}
	a.obsolete = 0
}
