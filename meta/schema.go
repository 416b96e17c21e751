package meta

import (
	"database/sql"
	"fmt"
)

// migrations[v] takes an index from version v to v+1. The version is PRAGMA user_version.
// The indexes have more columns than queries need, for the sake of [DB.Check].
var migrations = []string{`
CREATE TABLE state (
	code TEXT NOT NULL, n INTEGER NOT NULL, k INTEGER NOT NULL, compress INTEGER NOT NULL,
	last_ino INTEGER NOT NULL, last_chunk INTEGER NOT NULL, last_snapshot INTEGER NOT NULL, inodes INTEGER NOT NULL,
	-- The sizes of the files may add up to more than an integer holds.
	gibibytes INTEGER NOT NULL, bytes INTEGER NOT NULL
) STRICT;
CREATE INDEX state_checked ON state (code, n, k, compress, last_ino, last_chunk, last_snapshot);
INSERT INTO state VALUES ('', 0, 0, 0, 0, 0, 0, 0, 0, 0);

CREATE TABLE keys (id INTEGER PRIMARY KEY, time INTEGER NOT NULL, wrapped BLOB) STRICT;
CREATE INDEX keys_checked ON keys (time, wrapped);

-- The commits after the checkpoint's base.
CREATE TABLE commits (
	seq INTEGER PRIMARY KEY, epoch INTEGER NOT NULL, hash BLOB NOT NULL, record BLOB NOT NULL
) STRICT;

CREATE INDEX commits_checked ON commits (epoch, hash);
CREATE TABLE lineage (epoch INTEGER PRIMARY KEY, seq INTEGER NOT NULL) STRICT;
CREATE INDEX lineage_checked ON lineage (seq);
CREATE TABLE bookmarks (name TEXT PRIMARY KEY, epoch INTEGER NOT NULL, seq INTEGER NOT NULL) STRICT, WITHOUT ROWID;
CREATE INDEX bookmarks_checked ON bookmarks (epoch, seq);

-- The parts of the checkpoint, each with the columns of the whole.
CREATE TABLE parts (
	number INTEGER PRIMARY KEY, size INTEGER NOT NULL, sha256 BLOB NOT NULL,
	id INTEGER NOT NULL, base_epoch INTEGER NOT NULL, base_seq INTEGER NOT NULL, base_hash BLOB NOT NULL,
	seq INTEGER NOT NULL
) STRICT;
CREATE INDEX parts_checked ON parts (size, sha256, id, base_epoch, base_seq, base_hash, seq);

CREATE TABLE roster (
	seat INTEGER PRIMARY KEY, id INTEGER NOT NULL, location TEXT NOT NULL, leaving INTEGER NOT NULL
) STRICT;
CREATE INDEX roster_checked ON roster (id, location, leaving);

CREATE TABLE packs (
	id INTEGER PRIMARY KEY, code TEXT NOT NULL, n INTEGER NOT NULL, k INTEGER NOT NULL,
	size INTEGER NOT NULL, block_size INTEGER NOT NULL, content INTEGER NOT NULL
) STRICT;
CREATE INDEX packs_checked ON packs (code, n, k, size, block_size, content);

-- Packs with the same history have the same coefficients: each matrix is stored once.
CREATE TABLE matrices (id INTEGER PRIMARY KEY, coefficients BLOB NOT NULL UNIQUE) STRICT;

CREATE TABLE fragments (
	pack INTEGER NOT NULL REFERENCES packs ON DELETE CASCADE, slot INTEGER NOT NULL,
	peer INTEGER NOT NULL, generation INTEGER NOT NULL, size INTEGER NOT NULL, sha256 BLOB,
	matrix INTEGER REFERENCES matrices,
	seq INTEGER NOT NULL, written INTEGER NOT NULL,
	verified INTEGER NOT NULL DEFAULT 0, bad_blocks TEXT NOT NULL DEFAULT '[]',
	PRIMARY KEY (pack, slot)
) STRICT, WITHOUT ROWID;
CREATE INDEX fragments_by_peer ON fragments (peer, generation, size, sha256, matrix);

CREATE TABLE chunks (
	id INTEGER PRIMARY KEY, pack INTEGER NOT NULL REFERENCES packs ON DELETE CASCADE,
	start INTEGER NOT NULL, length INTEGER NOT NULL, size INTEGER NOT NULL, hash BLOB NOT NULL
) STRICT;
CREATE INDEX chunks_by_pack ON chunks (pack, start, length, size, hash);
CREATE INDEX chunks_by_hash ON chunks (substr(hash, 1, 6));

CREATE TABLE snapshots (number INTEGER PRIMARY KEY, name BLOB NOT NULL UNIQUE, time INTEGER NOT NULL) STRICT;
CREATE INDEX snapshots_checked ON snapshots (time);

CREATE TABLE inodes (
	ino INTEGER NOT NULL, mode INTEGER NOT NULL, nlink INTEGER NOT NULL,
	uid INTEGER NOT NULL, gid INTEGER NOT NULL, rdev INTEGER NOT NULL, size INTEGER NOT NULL,
	atime INTEGER NOT NULL, atime_ns INTEGER NOT NULL,
	mtime INTEGER NOT NULL, mtime_ns INTEGER NOT NULL,
	ctime INTEGER NOT NULL, ctime_ns INTEGER NOT NULL,
	parent INTEGER NOT NULL, target BLOB NOT NULL, allocated INTEGER NOT NULL, xattrs BLOB NOT NULL,
	born INTEGER NOT NULL, died INTEGER NOT NULL, PRIMARY KEY (ino, died)
) STRICT, WITHOUT ROWID;
CREATE INDEX orphans ON inodes (ino) WHERE nlink = 0 AND died = 0;
CREATE INDEX dead_inodes ON inodes (died) WHERE died > 0;
CREATE INDEX inodes_checked ON inodes
	(ino, mode, nlink, uid, gid, rdev, size, atime, atime_ns, mtime, mtime_ns, ctime, ctime_ns, parent, target,
	allocated, xattrs, born);

CREATE TABLE entries (
	dir INTEGER NOT NULL, name BLOB NOT NULL, ino INTEGER NOT NULL, type INTEGER NOT NULL,
	born INTEGER NOT NULL, died INTEGER NOT NULL, PRIMARY KEY (dir, name, died)
) STRICT, WITHOUT ROWID;
CREATE INDEX entries_by_ino ON entries (ino, type, born);
CREATE INDEX dead_entries ON entries (died) WHERE died > 0;

CREATE TABLE extents (
	ino INTEGER NOT NULL, start INTEGER NOT NULL, length INTEGER NOT NULL,
	chunk INTEGER NOT NULL REFERENCES chunks, skip INTEGER NOT NULL,
	born INTEGER NOT NULL, died INTEGER NOT NULL, PRIMARY KEY (ino, start, died)
) STRICT, WITHOUT ROWID;
CREATE INDEX extents_by_chunk ON extents (chunk, length, skip, born);
CREATE INDEX dead_extents ON extents (died) WHERE died > 0;
`}

func (db *DB) migrate() error {
	var version int
	if err := db.writer.QueryRow(`PRAGMA user_version`).Scan(&version); err != nil {
		return err
	}
	if version > len(migrations) {
		return fmt.Errorf("%w: version %d, and this rcfs reads up to %d", ErrNewer, version, len(migrations))
	}
	for ; version < len(migrations); version++ {
		err := db.transact(func(tx *sql.Tx) error {
			_, err := tx.Exec(migrations[version] + fmt.Sprintf("PRAGMA user_version = %d;", version+1))
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
