package meta

import (
	"fmt"
	"slices"
	"strings"
)

// Version 2 has the columns of version 1 in the tables of the tree, but orders their rows by the snapshot at which
// they died. So the current tree lies together, whatever its past, and so does what one snapshot alone may need.
const secondSchema = `
CREATE TABLE chunks (
	id INTEGER PRIMARY KEY, pack INTEGER NOT NULL,
	start INTEGER NOT NULL, length INTEGER NOT NULL, size INTEGER NOT NULL, hash BLOB NOT NULL
) STRICT;

CREATE TABLE inodes (
	ino INTEGER NOT NULL, mode INTEGER NOT NULL, nlink INTEGER NOT NULL,
	uid INTEGER NOT NULL, gid INTEGER NOT NULL, rdev INTEGER NOT NULL, size INTEGER NOT NULL,
	atime INTEGER NOT NULL, atime_ns INTEGER NOT NULL,
	mtime INTEGER NOT NULL, mtime_ns INTEGER NOT NULL,
	ctime INTEGER NOT NULL, ctime_ns INTEGER NOT NULL,
	parent INTEGER NOT NULL, target BLOB NOT NULL, allocated INTEGER NOT NULL, xattrs BLOB NOT NULL,
	born INTEGER NOT NULL, died INTEGER NOT NULL, PRIMARY KEY (died, ino)
) STRICT, WITHOUT ROWID;

CREATE TABLE entries (
	dir INTEGER NOT NULL, name BLOB NOT NULL, ino INTEGER NOT NULL, type INTEGER NOT NULL,
	born INTEGER NOT NULL, died INTEGER NOT NULL, PRIMARY KEY (died, dir, name)
) STRICT, WITHOUT ROWID;

CREATE TABLE extents (
	ino INTEGER NOT NULL, start INTEGER NOT NULL, length INTEGER NOT NULL,
	chunk INTEGER NOT NULL REFERENCES chunks, skip INTEGER NOT NULL,
	born INTEGER NOT NULL, died INTEGER NOT NULL, PRIMARY KEY (died, ino, start)
) STRICT, WITHOUT ROWID;

-- The commits after the checkpoint's base, and the records of the last few. upto is a running sum of their sizes.
CREATE TABLE log (seq INTEGER PRIMARY KEY, epoch INTEGER NOT NULL, hash BLOB NOT NULL, size INTEGER NOT NULL) STRICT;
CREATE TABLE records (seq INTEGER PRIMARY KEY REFERENCES log ON DELETE CASCADE, upto INTEGER NOT NULL, record BLOB NOT NULL) STRICT;

CREATE TABLE obsolete (bytes INTEGER NOT NULL) STRICT;
INSERT INTO obsolete VALUES (0);

CREATE INDEX fragments_by_peer ON fragments (peer, verified, written);
CREATE INDEX packs_by_peer ON fragments (peer);
CREATE INDEX damaged_fragments ON fragments (pack) WHERE bad_blocks != '[]';
`

// lookups are the SQL indexes of the large tables. Making one after its rows is far quicker than before.
var lookups = map[string]string{
	"orphans":          `inodes (ino) WHERE nlink = 0 AND died = 0`,
	"dead_inodes":      `inodes (ino, died, born) WHERE died > 0`,
	"dead_entries":     `entries (dir, name, died, born) WHERE died > 0`,
	"dead_extents":     `extents (ino, start, died, born) WHERE died > 0`,
	"entries_by_ino":   `entries (ino, died)`,
	"extents_by_chunk": `extents (chunk, length)`,
	"chunks_by_hash":   `chunks (` + hashPrefix + `)`,
}

// Applying a commit needs only these of them.
var lookupsOfCommits = []string{"entries_by_ino", "extents_by_chunk"}

// Without these figures SQLite would take "died = 0" to select a few rows, and scan the current tree for them.
// Each is a number of rows, and then how many share the first column of the key, the first two, and so on.
// Nor is it to try each value of died in turn.
const plannerFigures = `
ANALYZE sqlite_schema;
INSERT INTO sqlite_stat1 VALUES
	('inodes', 'inodes', '1000000 500000 1 noskipscan'),
	('entries', 'entries', '1000000 500000 10 1 noskipscan'),
	('extents', 'extents', '1000000 500000 4 1 noskipscan');
ANALYZE sqlite_schema;
`

// makeLookups makes those that are missing, or leaves some to the end of a [DB.Fill].
func (a *applier) makeLookups() {
	for name, definition := range lookups {
		if a.upgraded && (!a.filling || slices.Contains(lookupsOfCommits, name)) {
			a.exec(`CREATE INDEX IF NOT EXISTS ` + name + ` ON ` + definition)
		}
	}
}

func (a *applier) dropLookups() {
	for name := range lookups {
		if a.upgraded {
			a.exec(`DROP INDEX IF EXISTS ` + name)
		}
	}
}

// upgradeSchema is for an index with sums. One that exists gets it with the first commit of this client,
// or the first in a later format, so that reading upgrades nothing.
func (a *applier) upgradeSchema() {
	if a.upgraded || a.err != nil {
		return
	}
	var drops []string
	a.err = visit(a.tx, scanValue[string], `SELECT 'DROP ' || type || ' ' || name FROM sqlite_schema
		WHERE type IN ('index', 'view') AND sql IS NOT NULL`, nil, func(drop string) bool { drops = append(drops, drop); return true })
	a.exec(strings.Join(drops, ";"))
	tables := []string{"extents", "entries", "inodes", "chunks"}
	for _, table := range tables {
		a.exec(`ALTER TABLE ` + table + ` RENAME TO old_` + table)
	}
	a.exec(secondSchema + `
		INSERT INTO chunks SELECT * FROM old_chunks;
		INSERT INTO log SELECT seq, epoch, hash, length(record) FROM commits;
		INSERT INTO records SELECT seq, sum(length(record)) OVER (ORDER BY seq), record FROM commits;
		DROP TABLE commits`)
	for _, table := range tables {
		if table != "chunks" {
			a.exec(`INSERT INTO ` + table + ` SELECT * FROM old_` + table)
		}
		a.exec(`DROP TABLE old_` + table)
	}
	a.upgraded = true
	a.makeLookups()
	a.startCounts()
	a.exec(plannerFigures + fmt.Sprintf("PRAGMA user_version = %d", schemaVersion))
}

// startShrinking has the file give back from now on the pages that a commit frees. That takes one rewrite
// of it, outside a transaction. If there is no room for that, the next process tries again.
func (c *connections) startShrinking() error {
	var shrinks bool
	if err := c.writer.QueryRow(`PRAGMA auto_vacuum`).Scan(&shrinks); err != nil || shrinks {
		return err
	}
	_, err := c.writer.Exec(`PRAGMA auto_vacuum = FULL; VACUUM`)
	return err
}
