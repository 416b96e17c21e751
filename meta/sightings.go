package meta

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"iter"
	"slices"
)

// Sighting is what a peer was found to have under the name of a fragment.
type Sighting struct {
	Present bool
	Size    int64
}

// A sighting other than the expected one is kept among a fragment's bad blocks, as a number that no block has.
// So it goes when the fragment is replaced, and whatever distrusts a damaged fragment distrusts this one.
const (
	absentMark = -2
	emptyMark  = -3 // less the size, for any other wrong size
)

// Sighting returns what [DB.NoteSightings] has noted of the fragment, or else that it is there at its size.
func (f Fragment) Sighting() Sighting {
	for _, mark := range f.BadBlocks {
		if mark == absentMark {
			return Sighting{}
		} else if mark <= emptyMark {
			return Sighting{Present: true, Size: int64(emptyMark - mark)}
		}
	}
	return Sighting{Present: true, Size: f.Size}
}

// Sighted returns the fragment with another sighting. All sizes that are too large count as the same.
func (f Fragment) Sighted(s Sighting) Fragment {
	f.BadBlocks = append(slices.DeleteFunc(slices.Clone(f.BadBlocks), func(block int) bool { return block <= absentMark }), f.marksOf(s)...)
	return f
}

func (f Fragment) marksOf(s Sighting) []int {
	switch {
	case !s.Present:
		return []int{absentMark}
	case s.Size != f.Size:
		return []int{emptyMark - int(min(s.Size, f.Size+1))}
	}
	return []int{}
}

// NoteSightings records the sightings that some fragments have from [Fragment.Sighted].
func (db *DB) NoteSightings(fragments []Fragment) error {
	db.writing.Lock()
	defer db.endWriting()
	return db.write(func(_ *connections, tx *sql.Tx) error {
		for _, f := range fragments {
			marks, _ := json.Marshal(f.marksOf(f.Sighting())) // numbers always encode
			_, err := tx.Exec(`UPDATE fragments SET bad_blocks = (SELECT json_group_array(value) FROM
				(SELECT value FROM json_each(bad_blocks) WHERE value > ? UNION SELECT value FROM json_each(?)))`+thatGeneration,
				absentMark, string(marks), f.Pack, f.Slot, f.Generation)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// FragmentsOn yields the fragments on a peer of the packs whose ids are residue modulo n. It leaves out their hashes,
// coefficients and times.
func (db *DB) FragmentsOn(peer ID, residue, n int) iter.Seq2[Fragment, error] {
	return each(db, func(rows *sql.Rows, f *Fragment) error {
		var bad []byte
		err := rows.Scan(&f.Pack, &f.Slot, &f.Peer, &f.Generation, &f.Size, &f.Commit, &bad)
		if err == nil && bad != nil {
			err = json.Unmarshal(bad, &f.BadBlocks)
		}
		return err
	}, `SELECT pack, slot, peer, generation, size, seq, nullif(bad_blocks, '[]') FROM fragments WHERE peer = ? AND pack % ? = ?`, peer, n, residue)
}

// LastAbsent returns the last commit of which a peer is noted to lack a fragment, or 0.
func (db *DB) LastAbsent(peer ID) (uint64, error) {
	return one(db, scanValue[uint64], `SELECT coalesce(max(seq), 0) FROM fragments
		WHERE bad_blocks != '[]' AND +peer = ? AND bad_blocks GLOB ?`, peer, fmt.Sprint("*[[,]", absentMark, "[],]*"))
}
