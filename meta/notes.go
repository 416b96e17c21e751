package meta

import (
	"encoding/json"
	"errors"
)

// Bookmark names a commit that this client remembers.
type Bookmark string

// The bookmarks.
const (
	// Acknowledged is the last commit that this client made.
	Acknowledged Bookmark = "acknowledged"
	// GivenUp is the newest commit that the user has chosen to do without.
	GivenUp Bookmark = "given up"
)

const setBookmark = `INSERT OR REPLACE INTO bookmarks VALUES (?, ?, ?)`

// Bookmark returns where a bookmark is, or the zero Mark.
func (db *DB) Bookmark(name Bookmark) (Mark, error) {
	m, err := one(db, scanMark, `SELECT epoch, seq FROM bookmarks WHERE name = ?`, name)
	if errors.Is(err, ErrNotFound) {
		return m, nil
	}
	return m, err
}

// SetBookmark moves a bookmark.
func (db *DB) SetBookmark(name Bookmark, m Mark) error {
	return db.exec(setBookmark, name, m.Epoch, m.Seq)
}

// A note is about one generation. It is dropped if the fragment has been replaced meanwhile.
const thatGeneration = ` WHERE pack = ? AND slot = ? AND generation = ?`

// NoteBadBlocks adds to the blocks of a fragment that are known to be bad.
func (db *DB) NoteBadBlocks(f Fragment, blocks []int) error {
	list, err := json.Marshal(blocks)
	if err != nil {
		return err
	}
	return db.exec(`UPDATE fragments SET bad_blocks = (SELECT json_group_array(value) FROM
		(SELECT value FROM json_each(bad_blocks) UNION SELECT value FROM json_each(?)))`+thatGeneration,
		string(list), f.Pack, f.Slot, f.Generation)
}

// NoteVerified records that all of a fragment was checked at a time, in Unix seconds, and that
// exactly the given blocks were bad.
func (db *DB) NoteVerified(f Fragment, when int64, badBlocks []int) error {
	list, err := json.Marshal(append([]int{}, badBlocks...))
	if err != nil {
		return err
	}
	return db.exec(`UPDATE fragments SET verified = ?, bad_blocks = ?`+thatGeneration,
		when, string(list), f.Pack, f.Slot, f.Generation)
}
