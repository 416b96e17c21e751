package meta

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Each commit keeps some sums up to date, so that asking for them costs nothing. They decide what is worth
// collecting and what is reported. They never decide that something may be deleted.
//
// Chunks with neighbouring ids mostly lie in one pack. A run is those of 32 neighbouring ids that lie in a
// certain pack. Runs lead from a pack to its chunks, in a small part of the room that an SQL index would take.
// A run is also what a commit counts again when it has touched one of its chunks.
const countTables = `
CREATE TABLE runs (
	run INTEGER NOT NULL, pack INTEGER NOT NULL REFERENCES packs ON DELETE CASCADE, live INTEGER NOT NULL,
	PRIMARY KEY (run, pack)
) STRICT, WITHOUT ROWID;
CREATE INDEX runs_by_pack ON runs (pack);
CREATE VIEW packed_chunks AS SELECT c.id, runs.pack, c.start, c.length, c.size, c.hash FROM runs CROSS JOIN chunks c ON ` + inRun + `;

CREATE TABLE stale_runs (run INTEGER PRIMARY KEY) STRICT;
CREATE TRIGGER extent_deleted AFTER DELETE ON extents BEGIN
	INSERT INTO stale_runs VALUES (old.chunk / 32) ON CONFLICT DO NOTHING;
END;
CREATE TRIGGER extent_changed AFTER UPDATE ON extents BEGIN
	INSERT INTO stale_runs VALUES (old.chunk / 32), (new.chunk / 32) ON CONFLICT DO NOTHING;
END;

-- peers is a JSON array, by slot.
CREATE TABLE pack_counts (
	pack INTEGER PRIMARY KEY REFERENCES packs ON DELETE CASCADE, code TEXT NOT NULL, n INTEGER NOT NULL, k INTEGER NOT NULL,
	peers TEXT NOT NULL, size INTEGER NOT NULL, content INTEGER NOT NULL, live INTEGER NOT NULL
) STRICT;
CREATE INDEX packs_by_share ON pack_counts (` + liveShare + `);
CREATE INDEX packs_by_size ON pack_counts (size, live);
CREATE TRIGGER run_counted AFTER UPDATE ON runs WHEN new.live != old.live BEGIN
	UPDATE pack_counts SET live = live + new.live - old.live WHERE pack = new.pack;
END;

CREATE TABLE group_counts (
	code TEXT NOT NULL, n INTEGER NOT NULL, k INTEGER NOT NULL, peers TEXT NOT NULL,
	packs INTEGER NOT NULL, size INTEGER NOT NULL, content INTEGER NOT NULL, live INTEGER NOT NULL,
	unneeded INTEGER NOT NULL, unneeded_size INTEGER NOT NULL, PRIMARY KEY (code, n, k, peers)
) STRICT, WITHOUT ROWID;
CREATE TRIGGER pack_added AFTER INSERT ON pack_counts BEGIN ` + addPack + ` END;
CREATE TRIGGER pack_changed AFTER UPDATE ON pack_counts BEGIN ` + addPack + subtractPack + ` END;
CREATE TRIGGER pack_deleted AFTER DELETE ON pack_counts BEGIN ` + subtractPack + ` END;

CREATE TABLE peer_counts (peer INTEGER PRIMARY KEY, fragments INTEGER NOT NULL, bytes INTEGER NOT NULL) STRICT;
CREATE TRIGGER fragment_added AFTER INSERT ON fragments BEGIN ` + addFragment + ` END;
CREATE TRIGGER fragment_changed AFTER UPDATE OF peer, size ON fragments BEGIN ` + addFragment + subtractFragment + ` END;
CREATE TRIGGER fragment_deleted AFTER DELETE ON fragments BEGIN ` + subtractFragment + ` END;
`

// runLength is the 32 in the statements of this file.
const runLength = 32

const (
	inRun = `c.id BETWEEN runs.run * 32 AND runs.run * 32 + 31 AND c.pack = runs.pack`
	// liveBytes is how many of the stored bytes of the chunk c files need. The first case spares adding
	// up the extents of a chunk that many files have.
	liveBytes = `CASE WHEN EXISTS (SELECT 1 FROM extents WHERE chunk = c.id AND length >= c.size) THEN c.length
		ELSE (min(c.size, (SELECT coalesce(sum(length), 0) FROM extents WHERE chunk = c.id)) * c.length + c.size - 1) / c.size END`
	// liveShare is 0 only for a pack that no file needs.
	liveShare   = `(live * 1024 + size - 1) / size`
	peersOfPack = `(SELECT json_group_array(peer ORDER BY slot) FROM fragments WHERE pack = p.id)`

	addPack = `
	INSERT INTO group_counts VALUES (new.code, new.n, new.k, new.peers, 1, new.size, new.content, new.live, new.live = 0, (new.live = 0) * new.size)
	ON CONFLICT DO UPDATE SET packs = packs + 1, size = size + new.size, content = content + new.content, live = live + new.live,
		unneeded = unneeded + excluded.unneeded, unneeded_size = unneeded_size + excluded.unneeded_size;`
	subtractPack = `
	UPDATE group_counts SET packs = packs - 1, size = size - old.size, content = content - old.content, live = live - old.live,
		unneeded = unneeded - (old.live = 0), unneeded_size = unneeded_size - (old.live = 0) * old.size
	WHERE (code, n, k, peers) = (old.code, old.n, old.k, old.peers);
	DELETE FROM group_counts WHERE (code, n, k, peers) = (old.code, old.n, old.k, old.peers) AND packs = 0;`
	addFragment = `
	INSERT INTO peer_counts VALUES (new.peer, 1, new.size) ON CONFLICT DO UPDATE SET fragments = fragments + 1, bytes = bytes + new.size;`
	subtractFragment = `
	UPDATE peer_counts SET fragments = fragments - 1, bytes = bytes - old.size WHERE peer = old.peer;
	DELETE FROM peer_counts WHERE peer = old.peer AND fragments = 0;`
)

// These queries give what the tables above should hold, the long way.
const (
	recountPacks = `SELECT p.id AS pack, code, n, k, ` + peersOfPack + ` AS peers, size, content,
		(SELECT coalesce(sum(` + liveBytes + `), 0) FROM packed_chunks c WHERE c.pack = p.id) AS live FROM packs p`
	recountGroups = `WITH counted AS MATERIALIZED (SELECT * FROM pack_counts)
		SELECT code, n, k, peers, count(*) AS packs, sum(size) AS size, sum(content) AS content, sum(live) AS live,
			sum(live = 0) AS unneeded, sum((live = 0) * size) AS unneeded_size FROM counted GROUP BY code, n, k, peers`
	recountPeers = `SELECT peer, count(*) AS fragments, sum(size) AS bytes FROM fragments GROUP BY peer`
)

// startCounts makes the tables, and counts what the index holds already.
func (a *applier) startCounts() {
	a.exec(countTables + `
		INSERT INTO peer_counts ` + recountPeers + `;
		INSERT INTO pack_counts SELECT id, code, n, k, ` + peersOfPack + `, size, content, 0 FROM packs p;
		INSERT INTO runs SELECT DISTINCT id / 32, pack, 0 FROM chunks;
		INSERT INTO stale_runs SELECT DISTINCT run FROM runs`)
	a.recountStale()
}

// countPack counts a pack that is new, or has a new fragment.
func (a *applier) countPack(id ID) {
	if a.upgraded {
		a.exec(`INSERT INTO pack_counts SELECT id, code, n, k, `+peersOfPack+`, size, content, 0 FROM packs p WHERE id = ?
			ON CONFLICT DO UPDATE SET peers = excluded.peers WHERE peers != excluded.peers`, id)
	}
}

// countChunks notes chunks that are new, or in another pack.
func (a *applier) countChunks(chunks []Chunk) {
	if !a.upgraded {
		return
	}
	firsts := slices.CompactFunc(slices.Clone(chunks), func(a, b Chunk) bool { return a.ID/runLength == b.ID/runLength && a.Pack == b.Pack })
	insert(a, `INSERT INTO runs VALUES %s ON CONFLICT DO NOTHING`, firsts, func(args row, c Chunk) row {
		return append(args, c.ID/runLength, c.Pack, 0)
	})
	for _, c := range firsts {
		a.touch(c.ID)
	}
}

// touch has the live bytes of a chunk counted again. Triggers do so for the extents that change or go.
func (a *applier) touch(chunk uint64) {
	if run := chunk / runLength; len(a.stale) == 0 || a.stale[len(a.stale)-1] != run {
		a.stale = append(a.stale, run)
	}
}

// recountStale brings the counts up to date, or leaves that to the end of a [DB.Fill].
func (a *applier) recountStale() {
	if !a.upgraded {
		return
	}
	slices.Sort(a.stale)
	insert(a, `INSERT OR IGNORE INTO stale_runs VALUES %s`, slices.Compact(a.stale), func(args row, run uint64) row { return append(args, run) })
	a.stale = nil
	if !a.filling {
		a.exec(`UPDATE runs SET live = (SELECT coalesce(sum(` + liveBytes + `), 0) FROM chunks c WHERE ` + inRun + `) WHERE run IN stale_runs`)
		a.exec(`DELETE FROM stale_runs`)
	}
}

// CheckCounts compares the sums that commits keep with a count of the whole index.
func (db *DB) CheckCounts(ctx context.Context) error {
	for _, table := range [][2]string{
		{"packed_chunks", `SELECT * FROM chunks`}, {"pack_counts", recountPacks}, {"group_counts", recountGroups}, {"peer_counts", recountPeers},
	} {
		kept, recounted := `SELECT * FROM `+table[0], `SELECT * FROM (`+table[1]+`)`
		differ, err := one(db, scanValue[bool], `SELECT EXISTS (`+kept+` EXCEPT `+recounted+`) OR EXISTS (`+recounted+` EXCEPT `+kept+`)`)
		if err := errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		if differ {
			return fmt.Errorf("%w: %s does not add up", ErrDamaged, table[0])
		}
	}
	return nil
}
