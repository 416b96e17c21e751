package meta

import "database/sql"

// Key is the key of an encrypted volume, under one passphrase.
type Key struct {
	_       struct{} `cbor:",toarray"`
	ID      ID
	Time    int64  // when it was added, in Unix seconds
	Wrapped []byte // empty once it has been removed
}

// Keys returns all keys that the volume has ever had, oldest first.
func (db *DB) Keys() ([]Key, error) {
	return all(db, func(rows *sql.Rows, k *Key) error { return rows.Scan(&k.ID, &k.Time, &k.Wrapped) },
		`SELECT * FROM keys ORDER BY time, id`)
}
