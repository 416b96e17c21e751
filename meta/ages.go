package meta

import (
	"database/sql"
	"math"
)

// A fragment was last good when it was verified, or else written. An SQL index has each of the two kinds in that order.
const (
	verifiedBetween = `peer = ?1 AND verified BETWEEN max(?2, 1) AND ?3`
	writtenBetween  = `peer = ?1 AND verified = 0 AND written BETWEEN ?2 AND ?3`
)

// Age is a place in the order in which fragments are verified.
type Age struct {
	// LastGood is when a fragment of the pack was verified or else written, in Unix seconds.
	LastGood int64
	Pack     ID
}

func scanAge(rows *sql.Rows, a *Age) error { return rows.Scan(&a.LastGood, &a.Pack) }

// OldestOn returns up to limit of a peer's fragments without bad blocks, in order: those after a place that were last good no
// later than until.
func (db *DB) OldestOn(peer ID, after Age, until int64, limit int) ([]Age, error) {
	return all(db, scanAge, `SELECT * FROM (`+selectOldest("verified", verifiedBetween)+`)
		UNION ALL SELECT * FROM (`+selectOldest("written", writtenBetween)+`) ORDER BY 1, 2 LIMIT ?5`,
		peer, after.LastGood, until, after.Pack, limit)
}

// UnauditedOn is [DB.OldestOn] for the fragments that were made after their packs, and have not been verified.
//
// The index remembers how far there are none, so each fragment is passed over once. One that is missing
// at that moment and comes back is left to a scrub.
func (db *DB) UnauditedOn(peer ID, after Age, until int64, limit int) ([]Age, error) {
	cursor := Bookmark("audited " + peer.String())
	mark, err := db.Bookmark(cursor)
	if err != nil {
		return nil, err
	}
	find := func(after Age) ([]Age, error) {
		return all(db, scanAge, selectOldest("written", writtenBetween+` AND `+madeLater), peer, after.LastGood, until, after.Pack, limit)
	}
	from := Age{LastGood: int64(mark.Seq)}
	if after.LastGood >= from.LastGood {
		return find(after)
	}
	found, err := find(from)
	if len(found) > 0 {
		until = found[0].LastGood
	}
	if err == nil && until != from.LastGood { // it goes back with the clock
		err = db.SetBookmark(cursor, Mark{Seq: uint64(max(until, 0))})
	}
	return found, err
}

// madeLater is the condition that the fragment f was made after its pack.
const madeLater = `(matrix IS NOT NULL OR seq > (SELECT min(seq) FROM fragments WHERE pack = f.pack))`

func selectOldest(time, condition string) string {
	return `SELECT ` + time + `, pack FROM fragments f WHERE ` + condition + ` AND (` + time + ` > ?2 OR +pack > ?4) AND bad_blocks = '[]'
		ORDER BY 1, 2 LIMIT ?5`
}

// CountStale returns how many of the fragments that a peer holds, which are total, were not last good between two times.
func (db *DB) CountStale(peer ID, total int, from, until int64) (int, error) {
	count := func(from, until int64, limit int) (int, error) {
		return one(db, scanValue[int], `SELECT count(*) FROM (SELECT 1 FROM fragments WHERE `+verifiedBetween+`
			UNION ALL SELECT 1 FROM fragments WHERE `+writtenBetween+` LIMIT ?4)`,
			peer, from, until, limit)
	}
	// Mostly one side is far smaller than the other, and only that is counted.
	for limit := 256; ; limit *= 8 {
		early, err := count(math.MinInt64, from-1, limit)
		if err == nil && early < limit {
			late, err := count(until+1, math.MaxInt64, total)
			return early + late, err
		}
		if err != nil {
			return 0, err
		}
		if fresh, err := count(from, until, limit); err != nil || fresh < limit {
			return max(0, total-fresh), err
		}
	}
}
