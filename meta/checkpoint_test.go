package meta

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// Every table is compared, so one that is added later cannot be forgotten in checkpoints.
func contents(t *testing.T, db *DB) map[string][]string {
	local := map[string]string{
		"log": "", "records": "", "obsolete": "", "stale_runs": "", "bookmarks": "", "parts": "", "disposables": "",
		"fragments": "pack slot peer generation size sha256 matrix",
	}
	tables, err := all(db, scanValue[string], `SELECT name FROM sqlite_schema WHERE type = 'table'`)
	check(t, err)
	rows := map[string][]string{}
	for _, table := range tables {
		columns, err := all(db, scanValue[string], `SELECT name FROM pragma_table_info(?)`, table)
		check(t, err)
		if shared, ok := local[table]; ok {
			columns = strings.Fields(shared)
		}
		if len(columns) == 0 {
			continue
		}
		rows[table], err = all(db, scanValue[string], `SELECT quote(`+strings.Join(columns, `) || ' ' || quote(`)+`) FROM `+table+` ORDER BY 1`)
		if check(t, err); len(rows[table]) == 0 {
			t.Errorf("the test leaves the table %s empty", table)
		}
	}
	return rows
}

func TestCheckpointRestoresEveryTable(t *testing.T) {
	db, _ := openWithChunks(t)
	changes := &Changes{
		Settings: &Settings{Code: "rc", N: 3, K: 2}, Roster: []Member{{ID: 2, Location: "b"}, {ID: 1, Leaving: true}},
		Fragments:  []Fragment{{Pack: testPack, Peer: 2, Generation: 3, Size: 4, SHA256: []byte{5}, Coefficients: []byte{6}}},
		DeadInodes: []uint64{1 << 30}, Compress: new(true), Keys: []Key{{ID: 1, Time: 2, Wrapped: []byte{3}}, {ID: 2}},
		Snapshots: []Snapshot{{Number: 1, Name: "\xff", Time: 3}}, Labels: []Label{{Snapshot: 1, Tag: "t", Pinned: true, UndoUntil: 4}},
	}
	for ino := uint64(2); ino < 2000; ino++ {
		changes.Inodes = append(changes.Inodes, Inode{Ino: ino, Mode: 0x8000, Nlink: 1, Size: int64(ino) << 25, UID: 1, GID: 2, Mtime: Time{Sec: -3, Nsec: 4}, Target: strings.Repeat("\xff", int(ino*2))})
		changes.Entries = append(changes.Entries, Entry{Dir: 1, Name: fmt.Sprint(ino), Ino: ino, Type: 5})
		changes.Extents = append(changes.Extents, Extent{Ino: ino, Offset: 7, Length: 8, Chunk: 1 + ino%2, Skip: 9})
	}
	check(t, applyNext(db, changes))
	check(t, applyNext(db, &Changes{Extents: []Extent{{Ino: 2, Offset: 9, Length: 1}}, DeadInodes: []uint64{3}}))
	want := contents(t, db)

	var parts []Changes
	c := new(Checkpoint)
	check(t, db.Dump(t.Context(), func(base Commit, part *Changes) error {
		parts, c.Base, c.Hash = append(parts, *part), base.Mark(), base.Hash[:]
		return applyNext(db, &Changes{DeadInodes: []uint64{1999}}) // too late for this checkpoint
	}))
	if len(parts) < 2 {
		t.Errorf("4 MB made %d parts", len(parts))
	}
	restored, err := OpenChecked(filepath.Join(t.TempDir(), "restored"))
	check(t, err)
	defer func() { check(t, restored.Close()) }()
	for _, last := range []error{ErrNotFound, nil} { // a restore that fails leaves nothing in the way
		err = restored.Restore(c, func(yield func(*Changes, error) bool) {
			for _, part := range parts {
				yield(&part, nil)
			}
			yield(new(Changes), last)
		})
	}
	check(t, err)
	if diff := cmp.Diff(want, contents(t, restored)); diff != "" {
		t.Errorf("the tables (-want +got):\n%.2000s", diff)
	}
}
