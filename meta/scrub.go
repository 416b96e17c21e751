package meta

import (
	"database/sql"
	"encoding/json"
)

// ChunksIn returns the chunks of a pack that overlap a range of it, whether files need them or not.
func (db *DB) ChunksIn(pack ID, r Range) ([]Chunk, error) {
	return all(db, scanChunk, `SELECT * FROM packed_chunks WHERE pack = ? AND start + length > ? AND start < ? ORDER BY start`, pack, r.Start, r.End)
}

// DamagedFragments returns at most limit of the fragments that have bad blocks. It fills in only
// their pack, slot, generation, time of verification and bad blocks.
func (db *DB) DamagedFragments(limit int) ([]Fragment, error) {
	return all(db, func(rows *sql.Rows, f *Fragment) error {
		var bad []byte
		if err := rows.Scan(&f.Pack, &f.Slot, &f.Generation, &f.Verified, &bad); err != nil {
			return err
		}
		return json.Unmarshal(bad, &f.BadBlocks)
	}, `SELECT pack, slot, generation, verified, bad_blocks FROM fragments WHERE bad_blocks != '[]' LIMIT ?`, limit)
}

// audits is set once a time of verification on a repaired fragment means that it has passed an audit.
const audits Bookmark = "audits"

// ForgetUnaudited forgets when repaired fragments were verified, if that was by an rcfs that did
// not audit their content. It does so once in the life of an index.
func (db *DB) ForgetUnaudited() error {
	if done, err := db.Bookmark(audits); err != nil || done != (Mark{}) {
		return err
	}
	err := db.exec(`UPDATE fragments AS f SET verified = 0
		WHERE verified != 0 AND ` + madeLater)
	if err != nil {
		return err
	}
	return db.SetBookmark(audits, Mark{Seq: 1})
}
