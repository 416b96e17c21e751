package meta

import "encoding/json"

// A note is about one generation. It is dropped if the fragment has been replaced meanwhile.
const thatGeneration = ` WHERE pack = ? AND slot = ? AND generation = ?`

// NoteBadBlocks adds to the blocks of a fragment that are known to be bad.
func (db *DB) NoteBadBlocks(f Fragment, blocks []int) error {
	list, err := json.Marshal(blocks)
	if err != nil {
		return err
	}
	_, err = db.writer.Exec(`UPDATE fragments SET bad_blocks = (SELECT json_group_array(value) FROM
		(SELECT value FROM json_each(bad_blocks) UNION SELECT value FROM json_each(?)))`+thatGeneration,
		string(list), f.Pack, f.Slot, f.Generation)
	return err
}

// NoteVerified records that all of a fragment was checked at a time, in Unix seconds, and that
// exactly the given blocks were bad.
func (db *DB) NoteVerified(f Fragment, when int64, badBlocks []int) error {
	list, err := json.Marshal(append([]int{}, badBlocks...))
	if err != nil {
		return err
	}
	_, err = db.writer.Exec(`UPDATE fragments SET verified = ?, bad_blocks = ?`+thatGeneration,
		when, string(list), f.Pack, f.Slot, f.Generation)
	return err
}
