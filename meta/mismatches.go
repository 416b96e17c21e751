package meta

// A pack is mismatched if its blocks have good tags, and yet do not give a chunk its hash. No fragment can be
// blamed for that, so the note is kept apart from them: as a bookmark with the pack's id in place of a commit.

const mismatchPrefix = "mismatched "

func mismatchOf(pack ID) Bookmark { return Bookmark(mismatchPrefix + pack.String()) }

// NoteMismatch records that a pack is mismatched. It also drops the notes on packs that are gone.
func (db *DB) NoteMismatch(pack ID) error {
	err := db.exec(`DELETE FROM bookmarks WHERE name GLOB ? AND NOT EXISTS (SELECT 1 FROM packs WHERE id = bookmarks.seq)`, mismatchPrefix+"*")
	if err != nil {
		return err
	}
	return db.SetBookmark(mismatchOf(pack), Mark{Seq: uint64(pack)})
}

// ForgetMismatch undoes [DB.NoteMismatch].
func (db *DB) ForgetMismatch(pack ID) error {
	return db.exec(`DELETE FROM bookmarks WHERE name = ?`, mismatchOf(pack))
}

// Mismatched reports whether a pack has been noted as mismatched.
func (db *DB) Mismatched(pack ID) (bool, error) {
	mark, err := db.Bookmark(mismatchOf(pack))
	return mark != Mark{}, err
}

// MismatchedPacks returns the packs that have been noted as mismatched, and still exist.
func (db *DB) MismatchedPacks() ([]ID, error) {
	return all(db, scanValue[ID], `SELECT p.id FROM bookmarks b CROSS JOIN packs p ON p.id = b.seq WHERE b.name GLOB ?`, mismatchPrefix+"*")
}
