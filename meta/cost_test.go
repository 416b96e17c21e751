package meta

import (
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"testing"
)

// An aged index has the directory busyDir, which gets new names each night and loses the old ones, and the
// file busyFile in it, which is rewritten each night. Beside them lie directories that never change.
const (
	busyDir, busyFile = 2, 3
	filesPerPack      = 100
)

type agedIndex struct {
	path   string
	nights uint64
	last   uint64 // inode and chunk
}

// addFiles adds a pack of new files to a directory, and returns their inodes.
func (x *agedIndex) addFiles(c *Changes, dir uint64) (added []uint64) {
	pack := ID(x.last)
	c.Packs = append(c.Packs, Pack{ID: pack, Size: 100 * filesPerPack, Fragments: []Fragment{{Pack: pack, Peer: 1, Generation: pack, Size: 9}}})
	for i := range int64(filesPerPack) {
		x.last++
		c.Chunks = append(c.Chunks, Chunk{ID: x.last, Pack: pack, Offset: 100 * i, Length: 100, Size: 100, Hash: fmt.Appendf(nil, "%06d", x.last)})
		c.Inodes = append(c.Inodes, Inode{Ino: x.last, Mode: 0x8000, Nlink: 1, Size: 100})
		c.Entries = append(c.Entries, Entry{Dir: dir, Name: fmt.Sprintf("%040d", x.last), Ino: x.last})
		c.Extents = append(c.Extents, Extent{Ino: x.last, Length: 100, Chunk: x.last})
		added = append(added, x.last)
	}
	return added
}

func newAgedIndex(t *testing.T, nights uint64) *agedIndex {
	x := &agedIndex{path: filepath.Join(t.TempDir(), "index"), nights: nights, last: 10}
	db, err := OpenChecked(x.path)
	check(t, err)
	var old []uint64
	for night := range nights {
		c := &Changes{
			DeadInodes: old, Snapshots: []Snapshot{{Number: night + 1, Name: fmt.Sprint(night)}},
			Inodes: []Inode{{Ino: busyDir}, {Ino: busyFile, Target: fmt.Sprintf("%0500d", night)}}, Entries: []Entry{{Dir: busyDir, Name: "file", Ino: busyFile}},
		}
		for i := range int64(20) {
			c.Extents = append(c.Extents, Extent{Ino: busyFile, Offset: i, Length: 1, Chunk: x.last + 1})
		}
		old = x.addFiles(c, busyDir)
		x.addFiles(c, 1000+night)
		check(t, applyNext(db, c))
	}
	check(t, errors.Join(db.CheckCounts(t.Context()), db.Close()))
	return x
}

// cost returns the bytes that an operation reads of the index, with nothing cached.
func (x *agedIndex) cost(t *testing.T, operation func(*DB, *agedIndex) error) int64 {
	db, err := OpenChecked(x.path)
	check(t, err)
	check(t, operation(db, x))
	read := db.open.Load().files.BytesRead()
	check(t, db.Close())
	return read
}

func errorOf[T any](_ T, err error) error { return err }

func drain[T any](values iter.Seq2[T, error], limit int) error {
	for _, err := range values {
		limit--
		if err != nil || limit == 0 {
			return err
		}
	}
	return nil
}

func TestCostFollowsTheChangeAndNotTheVolume(t *testing.T) {
	young, old := newAgedIndex(t, 10), newAgedIndex(t, 100)
	past := Snapshot{Number: 5}
	for _, op := range []struct {
		name string
		run  func(*DB, *agedIndex) error
	}{
		{"open", func(db *DB, _ *agedIndex) error { return errors.Join(errorOf(db.Orphans()), errorOf(db.State())) }},
		{"list a busy directory", func(db *DB, _ *agedIndex) error {
			return errors.Join(drain(db.Children(busyDir, ""), 1000), drain(db.Entries(busyDir), 1000), errorOf(db.SubtreeBytes(busyDir)))
		}},
		{"read a busy file", func(db *DB, _ *agedIndex) error {
			return errors.Join(errorOf(db.Mappings(busyFile, 0, 99)), errorOf(db.Names(busyFile)), errorOf(db.PacksOf(busyFile)))
		}},
		{"read in a snapshot", func(db *DB, _ *agedIndex) error {
			dir, file := past.Ino(1001), past.Ino(350)
			return errors.Join(drain(db.Children(dir, ""), 1000), drain(db.Entries(dir), 1000), errorOf(db.SubtreeBytes(dir)), errorOf(db.PacksOf(dir)),
				errorOf(db.Inode(file)), errorOf(db.Mappings(file, 0, 99)), errorOf(db.Names(file)))
		}},
		{"look into a pack", func(db *DB, _ *agedIndex) error {
			all := Range{End: 1 << 20}
			return errors.Join(errorOf(db.LiveChunks(110)), errorOf(db.ChunksIn(110, all)), drain(db.UsesIn(110, all), 1000), drain(db.UsesBy(350), 1000))
		}},
		{"sum up", func(db *DB, _ *agedIndex) error {
			_, _, err := db.PackBytes()
			return errors.Join(err, errorOf(db.Holdings()), errorOf(db.Codes()), errorOf(db.PackGroups(t.Context())), errorOf(db.Unplaced()))
		}},
		{"look for garbage", func(db *DB, _ *agedIndex) error {
			return errors.Join(errorOf(db.DeadPacks()), errorOf(db.TotalUsage()), errorOf(db.SmallUsages(99)), drain(db.WorstUsages(), 1))
		}},
		{"change a busy file", func(db *DB, _ *agedIndex) error {
			return applyNext(db, &Changes{Inodes: []Inode{{Ino: busyFile}}, Extents: []Extent{{Ino: busyFile, Length: 99}}})
		}},
		{"delete it", func(db *DB, _ *agedIndex) error { return applyNext(db, &Changes{DeadInodes: []uint64{busyFile}}) }},
		{"delete a snapshot and its pack", func(db *DB, _ *agedIndex) error {
			check(t, applyNext(db, &Changes{DeadSnapshots: []uint64{3}}))
			dead, err := db.DeadPacks()
			if len(dead) != 1 {
				t.Errorf("the packs %v are dead", dead)
			}
			return errors.Join(err, applyNext(db, &Changes{DeadPacks: dead}))
		}},
	} {
		small, large := young.cost(t, op.run), old.cost(t, op.run)
		if large > small*7/4 { // the B-trees are deeper, and the rows of a change lie further apart
			t.Errorf("%s: read %d bytes, and %d with ten times the files and snapshots", op.name, small, large)
		}
	}
}

func TestIndexShrinks(t *testing.T) {
	x := newAgedIndex(t, 30)
	before, err := os.Stat(x.path)
	check(t, err)
	x.cost(t, func(db *DB, x *agedIndex) error {
		all := new(Changes)
		for ino := range x.last {
			all.DeadInodes = append(all.DeadInodes, ino+1)
		}
		for night := range x.nights {
			all.DeadSnapshots = append(all.DeadSnapshots, night+1)
		}
		check(t, applyNext(db, all))
		dead, err := db.DeadPacks()
		return errors.Join(err, applyNext(db, &Changes{DeadPacks: dead}), db.CheckCounts(t.Context()))
	})
	after, err := os.Stat(x.path)
	if check(t, err); after.Size() > before.Size()/5 {
		t.Errorf("an index of %d bytes still has %d when it is empty", before.Size(), after.Size())
	}
}

func TestOnlyTheLatestRecordsAreKept(t *testing.T) {
	db, _ := openWithChunks(t)
	for seq, size := range []int{1000, keptRecordBytes / 2, keptRecordBytes + 1, 1000} {
		check(t, db.Apply(Commit{Epoch: 1, Seq: uint64(seq + 2)}, make([]byte, size), new(Changes), true))
		check(t, errorOf(db.Record(uint64(seq+2))))
	}
	commits, err := db.Commits()
	if check(t, err); len(commits) != 5 || commits[1].Size != 1000 || !errors.Is(errorOf(db.Record(2)), ErrNotFound) {
		t.Errorf("the commits are %v, and the second record gives %v", commits, errorOf(db.Record(2)))
	}
}
