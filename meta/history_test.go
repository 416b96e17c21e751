package meta

import (
	"errors"
	"testing"
)

func TestReadingOneVersionSkipsTheRowsOfOthers(t *testing.T) {
	young, old := newAgedIndex(t, 10), newAgedIndex(t, 100)
	read := func(db *DB, x *agedIndex) error {
		s := Snapshot{Number: x.nights - 1}
		return errors.Join(errorOf(db.History().Lookup(s.Number, busyDir, "file")), errorOf(db.Inode(s.Ino(busyFile))), errorOf(db.Mappings(s.Ino(busyFile), 0, 99)))
	}
	if small, large := young.cost(t, read), old.cost(t, read); large > small*7/4 {
		t.Errorf("read %d bytes, and %d with ten times the versions", small, large)
	}
}
