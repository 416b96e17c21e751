package meta

import (
	"errors"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

type chunkByte struct {
	chunk  uint64
	offset int64
}

// readWhole counts the files of a snapshot, and notes each byte that they have.
func readWhole(t *testing.T, db *DB, s Snapshot) (size SnapshotSize, bytes map[chunkByte]bool) {
	size.Snapshot, bytes = s.Number, map[chunkByte]bool{}
	for ino := uint64(2); ino < 8; ino++ {
		if n, err := db.Inode(s.Ino(ino)); err == nil && n.Nlink > 0 {
			size.Files, size.Bytes = size.Files+1, size.Bytes+n.Size
		}
		mappings, err := db.Mappings(s.Ino(ino), 0, 99)
		check(t, err)
		for _, m := range mappings {
			for i := range m.Extent.Length {
				bytes[chunkByte{m.Chunk.ID, m.Extent.Skip + i}] = true
			}
		}
	}
	return size, bytes
}

func expectSizes(t *testing.T, db *DB, undoStates map[uint64]bool) {
	t.Helper()
	snapshots, err := db.Snapshots()
	check(t, err)
	var want []SnapshotSize
	holders := map[chunkByte][]uint64{}
	for _, s := range append(snapshots, Snapshot{}) {
		size, bytes := readWhole(t, db, s)
		want = append(want, size)
		for b := range bytes {
			if !undoStates[s.Number] {
				holders[b] = append(holders[b], s.Number)
			}
		}
	}
	got, err := db.SnapshotSizes()
	check(t, err)
	if diff := cmp.Diff(want[:len(snapshots)], got, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("the sizes (-want +got):\n%s", diff)
	}
	exclusive := map[uint64]int64{}
	for _, numbers := range holders {
		if len(numbers) == 1 {
			exclusive[numbers[0]]++
		}
	}
	for _, s := range slices.DeleteFunc(snapshots, func(s Snapshot) bool { return undoStates[s.Number] }) {
		if got, err := db.ExclusiveBytes(s.Number); got != exclusive[s.Number] || err != nil {
			t.Fatalf("snapshot %d alone holds %d bytes, not %d: %v", s.Number, exclusive[s.Number], got, err)
		}
	}
}

func TestTheSizesOfSnapshotsMatchTheirFiles(t *testing.T) {
	for name, open := range map[string]func(string) (*DB, error){"version 1": Open, "version 2": OpenChecked} {
		t.Run(name, func(t *testing.T) {
			db, err := open(filepath.Join(t.TempDir(), "index"))
			check(t, err)
			defer func() { check(t, db.Close()) }()
			h, undoStates := &randomHistory{Rand: rand.New(rand.NewPCG(2, 0))}, map[uint64]bool{}
			for range 60 {
				c := h.next(t, db)
				for i := range c.Inodes {
					c.Inodes[i].Mode, c.Inodes[i].Nlink = syscall.S_IFREG, h.Uint32N(3)
				}
				if len(c.Snapshots) > 0 && h.IntN(4) == 0 {
					undoStates[h.lastSnapshot], c.Labels = true, []Label{{Snapshot: h.lastSnapshot, UndoUntil: 1}}
				}
				check(t, applyNext(db, c))
				expectSizes(t, db, undoStates)
			}
		})
	}
}

func TestAnIndexOfVersion1IsUpgradedByAnotherClientsLabel(t *testing.T) {
	path := filepath.Join(t.TempDir(), "index")
	db, err := Open(path)
	check(t, err)
	check(t, db.Close())
	db, err = OpenChecked(path)
	check(t, err)
	defer func() { check(t, db.Close()) }()
	for i, c := range []*Changes{{Snapshots: []Snapshot{{Number: 1, Name: "a"}}}, {Labels: []Label{{Snapshot: 1, Pinned: true}}}} {
		applyErr := db.Apply(Commit{Epoch: 1, Seq: uint64(i + 1)}, []byte{1}, c, false)
		version, err := one(db, scanValue[int], `PRAGMA user_version`)
		if check(t, errors.Join(applyErr, err)); version != i+1 {
			t.Errorf("after commit %d the index has version %d", i+1, version)
		}
	}
}
