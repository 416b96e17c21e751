package meta

import (
	"errors"
	"iter"
)

// Each of these queries costs what it yields, not what the volume holds. They yield in the order of the ids, and
// hold no transaction open meanwhile.

// selectPacks yields the packs whose ids a query selects: in order, a page at a time, and above its argument ?1.
func (db *DB) selectPacks(after ID, query string, args ...any) iter.Seq2[Pack, error] {
	return func(yield func(Pack, error) bool) {
		for after := after; ; {
			ids, err := all(db, scanValue[ID], query, append(row{after}, args...)...)
			if err != nil {
				yield(Pack{}, err)
			}
			if len(ids) == 0 {
				return
			}
			for _, after = range ids {
				if p, err := db.Pack(after); !errors.Is(err, ErrNotFound) && (!yield(p, err) || err != nil) {
					return
				}
			}
		}
	}
}

// PacksOn yields the packs with a fragment on a peer, or for the peer 0 with one that no peer has taken.
func (db *DB) PacksOn(peer ID) iter.Seq2[Pack, error] {
	return db.selectPacks(0, `SELECT DISTINCT pack FROM fragments WHERE pack > ?1 AND peer = ?2 ORDER BY pack LIMIT 256`, peer)
}

// DamagedPacks yields the packs with an id above some other that have a fragment with bad blocks.
func (db *DB) DamagedPacks(after ID) iter.Seq2[Pack, error] {
	return db.selectPacks(after, `SELECT DISTINCT pack FROM fragments WHERE pack > ?1 AND bad_blocks != '[]' ORDER BY pack LIMIT 256`)
}

// PacksBetween yields the packs with after < id ≤ last.
func (db *DB) PacksBetween(after, last ID) iter.Seq2[Pack, error] {
	return db.selectPacks(after, `SELECT id FROM packs WHERE id > ?1 AND id <= ?2 ORDER BY id LIMIT 256`, last)
}

// PackIDs returns up to limit ids of packs: those above some id, and then the lowest.
func (db *DB) PackIDs(after ID, limit int) ([]ID, error) {
	return all(db, scanValue[ID], `SELECT * FROM (SELECT id FROM packs WHERE id > ?1 ORDER BY id LIMIT ?2)
		UNION ALL SELECT * FROM (SELECT id FROM packs WHERE id <= ?1 ORDER BY id LIMIT ?2) LIMIT ?2`, after, limit)
}
