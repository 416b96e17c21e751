package meta

import "database/sql"

// The regular files of each snapshot are counted when it is made, from the sums that commits keep. Number 0 has
// the files of the current tree, whose sizes are in the table state. Without that row the table is empty, and the
// next commit counts everything.
const sizeTable = `
CREATE TABLE snapshot_sizes (
	number INTEGER PRIMARY KEY, files INTEGER NOT NULL, gibibytes INTEGER NOT NULL, bytes INTEGER NOT NULL
) STRICT;
`

// recountSizes gives what that table should hold, in one pass over the inodes.
const recountSizes = `WITH
	lives AS MATERIALIZED (SELECT born, died, count(*) AS files, sum(size >> 30) AS gibibytes, sum(size & 1073741823) AS bytes
		FROM inodes WHERE` + isNamedFile + `GROUP BY died, born),
	steps AS MATERIALIZED (SELECT at, sum(files) AS files, sum(gibibytes) AS gibibytes, sum(bytes) AS bytes FROM
		(SELECT born AS at, files, gibibytes, bytes FROM lives UNION ALL SELECT died, -files, -gibibytes, -bytes FROM lives WHERE died > 0)
		GROUP BY at)
	SELECT number, coalesce(sum(files), 0) AS files,
		(number > 0) * coalesce(sum(gibibytes), 0) AS gibibytes, (number > 0) * coalesce(sum(bytes), 0) AS bytes
	FROM (SELECT number FROM snapshots UNION ALL SELECT 0) LEFT JOIN steps ON at <= number OR number = 0 GROUP BY number`

const sizesAreKept = `SELECT EXISTS (SELECT 1 FROM snapshot_sizes WHERE number = 0)`

// keepSizes counts the files of all snapshots, unless that has been done or is left to the end of a [DB.Fill].
func (a *applier) keepSizes() {
	if !a.upgraded || a.filling || a.err != nil {
		return
	}
	var kept bool
	a.err = a.tx.QueryRow(sizesAreKept).Scan(&kept)
	if !kept {
		a.exec(`INSERT INTO snapshot_sizes ` + recountSizes)
	}
}

// SnapshotSize is the number of regular files in a snapshot, and the sum of their sizes, which saturates. A file with
// several names counts once.
type SnapshotSize struct {
	Snapshot     uint64
	Files, Bytes int64
}

// SnapshotSizes returns those of all snapshots, in the order in which they were made.
func (db *DB) SnapshotSizes() ([]SnapshotSize, error) {
	kept, err := one(db, scanValue[bool], sizesAreKept)
	if err != nil {
		return nil, err
	}
	from := `snapshot_sizes`
	if !kept {
		from = `(` + recountSizes + `)`
	}
	return all(db, func(rows *sql.Rows, s *SnapshotSize) error { return rows.Scan(&s.Snapshot, &s.Files, &s.Bytes) },
		`SELECT number, files, CAST(gibibytes * 1073741824 + bytes AS INTEGER) FROM `+from+` WHERE number > 0 ORDER BY number`)
}

// heldElsewhere is the condition that the extent e is in the current tree, or in a snapshot other than ?1 that is no undo state.
const heldElsewhere = `(e.died = 0 OR EXISTS (SELECT 1 FROM snapshots s WHERE s.number >= e.born AND s.number < e.died AND s.number != ?1 AND ` + isUsers + `))`

const isUsers = `NOT EXISTS (SELECT 1 FROM labels l WHERE l.number = s.number AND l.undo_until != 0)`

// covered is how many bytes of the chunk c are in the extents e that meet a condition.
func covered(condition string) string {
	return `(SELECT coalesce(sum(max(0, skip + length - max(skip, reach))), 0) FROM (SELECT e.skip, e.length,
		coalesce(max(e.skip + e.length) OVER (ORDER BY e.skip ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), 0) AS reach
		FROM extents e WHERE e.chunk = c.id AND ` + condition + `))`
}

// Only an extent that was born after the snapshot before, and has died by the next, is in one snapshot alone.
// The first two cases spare adding up the ranges of a chunk that is used whole.
var exclusiveBytes = `WITH RECURSIVE deaths (died) AS (SELECT ?1 + 1 UNION ALL SELECT died + 1 FROM deaths WHERE died <
		coalesce((SELECT number FROM snapshots s WHERE number > ?1 AND ` + isUsers + ` ORDER BY number LIMIT 1), (SELECT last_snapshot + 1 FROM state)))
	SELECT coalesce(sum(CASE
		WHEN EXISTS (SELECT 1 FROM extents e WHERE e.chunk = c.id AND e.length >= c.size AND ` + heldElsewhere + `) THEN 0
		WHEN NOT EXISTS (SELECT 1 FROM extents e WHERE e.chunk = c.id AND e.length < c.size) THEN c.size
		ELSE ` + covered(`(e.born <= ?1 AND e.died > ?1 OR `+heldElsewhere+`)`) + ` - ` + covered(heldElsewhere) + ` END), 0)
	FROM chunks c WHERE c.id IN (SELECT t.chunk FROM deaths d CROSS JOIN extents t ON t.died = d.died WHERE t.died > 0 AND t.born <= ?1
		AND t.born > coalesce((SELECT number FROM snapshots s WHERE number < ?1 AND ` + isUsers + ` ORDER BY number DESC LIMIT 1), 0))`

// ExclusiveBytes returns how much distinct content, before compression, a snapshot has and neither the current
// tree nor any other snapshot, undo states aside. It reads only what changed between this snapshot and the next.
func (db *DB) ExclusiveBytes(snapshot uint64) (int64, error) {
	return one(db, scanValue[int64], exclusiveBytes, snapshot)
}
