package meta

import (
	"database/sql"
	"fmt"
)

// schemaVersion is kept as PRAGMA user_version.
const schemaVersion = 2

// firstSchema is the tables of version 1. A new index starts with them too; upgrade.go leads on to version 2.
const firstSchema = `
CREATE TABLE state (
	code TEXT NOT NULL, n INTEGER NOT NULL, k INTEGER NOT NULL, compress INTEGER NOT NULL,
	last_ino INTEGER NOT NULL, last_chunk INTEGER NOT NULL, last_snapshot INTEGER NOT NULL, inodes INTEGER NOT NULL,
	-- The sizes of the files may add up to more than an integer holds.
	gibibytes INTEGER NOT NULL, bytes INTEGER NOT NULL
) STRICT;
INSERT INTO state VALUES ('', 0, 0, 0, 0, 0, 0, 0, 0, 0);

CREATE TABLE keys (id INTEGER PRIMARY KEY, time INTEGER NOT NULL, wrapped BLOB) STRICT;

-- The commits after the checkpoint's base.
CREATE TABLE commits (
	seq INTEGER PRIMARY KEY, epoch INTEGER NOT NULL, hash BLOB NOT NULL, record BLOB NOT NULL
) STRICT;
CREATE TABLE lineage (epoch INTEGER PRIMARY KEY, seq INTEGER NOT NULL) STRICT;
CREATE TABLE bookmarks (name TEXT PRIMARY KEY, epoch INTEGER NOT NULL, seq INTEGER NOT NULL) STRICT, WITHOUT ROWID;

-- The parts of the checkpoint, each with the columns of the whole.
CREATE TABLE parts (
	number INTEGER PRIMARY KEY, size INTEGER NOT NULL, sha256 BLOB NOT NULL,
	id INTEGER NOT NULL, base_epoch INTEGER NOT NULL, base_seq INTEGER NOT NULL, base_hash BLOB NOT NULL,
	seq INTEGER NOT NULL
) STRICT;

CREATE TABLE roster (
	seat INTEGER PRIMARY KEY, id INTEGER NOT NULL, location TEXT NOT NULL, leaving INTEGER NOT NULL
) STRICT;

CREATE TABLE packs (
	id INTEGER PRIMARY KEY, code TEXT NOT NULL, n INTEGER NOT NULL, k INTEGER NOT NULL,
	size INTEGER NOT NULL, block_size INTEGER NOT NULL, content INTEGER NOT NULL
) STRICT;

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

CREATE TABLE chunks (
	id INTEGER PRIMARY KEY, pack INTEGER NOT NULL REFERENCES packs ON DELETE CASCADE,
	start INTEGER NOT NULL, length INTEGER NOT NULL, size INTEGER NOT NULL, hash BLOB NOT NULL
) STRICT;
CREATE INDEX chunks_by_hash ON chunks (substr(hash, 1, 6));

CREATE TABLE snapshots (number INTEGER PRIMARY KEY, name BLOB NOT NULL UNIQUE, time INTEGER NOT NULL) STRICT;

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

CREATE TABLE entries (
	dir INTEGER NOT NULL, name BLOB NOT NULL, ino INTEGER NOT NULL, type INTEGER NOT NULL,
	born INTEGER NOT NULL, died INTEGER NOT NULL, PRIMARY KEY (dir, name, died)
) STRICT, WITHOUT ROWID;
CREATE INDEX dead_entries ON entries (died) WHERE died > 0;

CREATE TABLE extents (
	ino INTEGER NOT NULL, start INTEGER NOT NULL, length INTEGER NOT NULL,
	chunk INTEGER NOT NULL REFERENCES chunks, skip INTEGER NOT NULL,
	born INTEGER NOT NULL, died INTEGER NOT NULL, PRIMARY KEY (ino, start, died)
) STRICT, WITHOUT ROWID;
CREATE INDEX dead_extents ON extents (died) WHERE died > 0;
`

// additions are made in an index of version 1 when it is opened, and the rcfs that wrote it passes them over.
// The views stand in, slowly, for what version 2 keeps, so that one query serves both.
const additions = `
CREATE TABLE disposables (
	id INTEGER PRIMARY KEY, pack INTEGER NOT NULL, peer INTEGER NOT NULL, retired INTEGER NOT NULL,
	slot INTEGER NOT NULL, size INTEGER NOT NULL
) STRICT;
CREATE VIEW log AS SELECT seq, epoch, hash, length(record) AS size FROM commits;
CREATE VIEW records AS SELECT seq, record FROM commits;
CREATE VIEW packed_chunks AS SELECT * FROM chunks;
CREATE VIEW obsolete AS SELECT 0 AS bytes;
CREATE VIEW pack_counts AS ` + recountPacks + `;
CREATE VIEW group_counts AS ` + recountGroups + `;
CREATE VIEW peer_counts AS ` + recountPeers + `;
`

// Version 1 has no sums, and so keeps every value in an SQL index too, with which [DB.Check] compares it.
const mirrorIndexes = `
CREATE INDEX state_checked ON state (code, n, k, compress, last_ino, last_chunk, last_snapshot);
CREATE INDEX keys_checked ON keys (time, wrapped);
CREATE INDEX commits_checked ON commits (epoch, hash);
CREATE INDEX lineage_checked ON lineage (seq);
CREATE INDEX bookmarks_checked ON bookmarks (epoch, seq);
CREATE INDEX parts_checked ON parts (size, sha256, id, base_epoch, base_seq, base_hash, seq);
CREATE INDEX roster_checked ON roster (id, location, leaving);
CREATE INDEX packs_checked ON packs (code, n, k, size, block_size, content);
CREATE INDEX fragments_by_peer ON fragments (peer, generation, size, sha256, matrix);
CREATE INDEX chunks_by_pack ON chunks (pack, start, length, size, hash);
CREATE INDEX snapshots_checked ON snapshots (time);
CREATE INDEX inodes_checked ON inodes
	(ino, mode, nlink, uid, gid, rdev, size, atime, atime_ns, mtime, mtime_ns, ctime, ctime_ns, parent, target,
	allocated, xattrs, born);
CREATE INDEX entries_by_ino ON entries (ino, type, born);
CREATE INDEX extents_by_chunk ON extents (chunk, length, skip, born);
`

func errNewer(version int) error {
	return fmt.Errorf("%w: version %d, and this rcfs reads up to %d", ErrNewer, version, schemaVersion)
}

// prepareSchema makes the tables that are missing, as version 1 has them.
func (c *connections) prepareSchema() error {
	var version int
	var complete, labelled bool
	err := c.writer.QueryRow(`SELECT user_version, EXISTS (SELECT 1 FROM sqlite_schema WHERE name = 'peer_counts'),
		EXISTS (SELECT 1 FROM sqlite_schema WHERE name = 'labels') FROM pragma_user_version`).Scan(&version, &complete, &labelled)
	missing := additions + labelTables
	switch {
	case err != nil:
		return err
	case version > schemaVersion:
		return errNewer(version)
	case complete && labelled:
		return nil
	case complete:
		missing = labelTables
	case version == schemaVersion:
		return fmt.Errorf("%w: it lacks some tables", ErrDamaged)
	case version != 1:
		missing = firstSchema + mirrorIndexes + additions + labelTables + `PRAGMA user_version = 1`
	}
	return c.transact(func(tx *sql.Tx) error {
		_, err := tx.Exec(missing)
		return err
	})
}
