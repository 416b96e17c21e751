package meta

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
	os.Exit(m.Run())
}

func check(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const testPack = 7

// openWithChunks returns an index with one pack, of the chunks 1 to 3. Its path needs escaping.
func openWithChunks(t *testing.T) (db *DB, path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "what? 100% #1.db")
	db, err := OpenChecked(path)
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	changes := &Changes{Packs: []Pack{{ID: testPack, Size: 300, Fragments: []Fragment{{Pack: testPack, Peer: 1, Generation: 1}}}}}
	for id := range uint64(3) {
		changes.Chunks = append(changes.Chunks, Chunk{ID: id + 1, Pack: testPack, Offset: 100 * int64(id), Length: 100, Size: 100, Hash: []byte{1}})
	}
	check(t, applyNext(db, changes))
	return db, path
}

func applyNext(db *DB, changes *Changes) error {
	head, err := db.Head()
	if err != nil {
		return err
	}
	return db.Apply(Commit{Epoch: 1, Seq: head.Seq + 1}, []byte("record"), changes, true)
}

func TestExtentsMatchAnArrayOfBytes(t *testing.T) {
	type source struct {
		chunk uint64
		place int64
	}
	const size = 40
	put := func(file []source, e Extent) {
		for i := range e.Length {
			if file[e.Offset+i] = (source{}); e.Chunk != 0 {
				file[e.Offset+i] = source{e.Chunk, e.Skip + i}
			}
		}
	}
	db, _ := openWithChunks(t)
	var ino uint64
	rapid.Check(t, func(t *rapid.T) {
		ino++
		drawRange := func() (start, end int64) {
			start = rapid.Int64Range(0, size-1).Draw(t, "start")
			return start, rapid.Int64Range(start+1, size).Draw(t, "end")
		}
		want := make([]source, size)
		for range 15 {
			start, end := drawRange()
			e := Extent{
				Ino: ino, Offset: start, Length: end - start,
				Chunk: rapid.Uint64Range(0, 3).Draw(t, "chunk"), Skip: rapid.Int64Range(0, 50).Draw(t, "skip"),
			}
			check(t, applyNext(db, &Changes{Extents: []Extent{e}}))
			put(want, e)

			start, end = drawRange()
			mappings, err := db.Mappings(ino, start, end)
			check(t, err)
			got := make([]source, size)
			for _, m := range mappings {
				put(got, m.Extent)
			}
			if !slices.Equal(got[start:end], want[start:end]) {
				t.Fatalf("bytes %d to %d come from %v, want %v", start, end, got[start:end], want[start:end])
			}
		}
	})
}

func TestCommitThatFailsLeavesNoTrace(t *testing.T) {
	db, _ := openWithChunks(t)
	check(t, applyNext(db, &Changes{Extents: []Extent{{Ino: 2, Length: 1, Chunk: 1}}}))
	inode := []Inode{{Ino: 9}}
	for name, err := range map[string]error{
		"an extent without its chunk": applyNext(db, &Changes{Inodes: inode, Extents: []Extent{{Ino: 9, Length: 1, Chunk: 4}}}),
		"a gap in the commits":        db.Apply(Commit{Seq: 4}, []byte("record"), &Changes{Inodes: inode}, true),
	} {
		if err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
	if _, err := db.Inode(9); !errors.Is(err, ErrNotFound) {
		t.Errorf("the inode of the failed commits gives %v", err)
	}
	if head, err := db.Head(); err != nil || head.Seq != 2 {
		t.Errorf("the head is %d, %v; want 2", head.Seq, err)
	}
}

func TestPackIsRetiredOnlyIfNoFileNeedsIt(t *testing.T) {
	db, _ := openWithChunks(t)
	check(t, applyNext(db, &Changes{Extents: []Extent{{Ino: 2, Length: 1, Chunk: 1}}, DeadPacks: []ID{testPack}}))
	_, err := db.Pack(testPack)
	check(t, err)
	check(t, applyNext(db, &Changes{DeadInodes: []uint64{2}, DeadPacks: []ID{testPack}}))
	if _, err := db.Pack(testPack); !errors.Is(err, ErrNotFound) {
		t.Fatalf("the retired pack gives %v", err)
	}
}

func TestDamageOfAnOldGenerationIsNotHeldAgainstTheNew(t *testing.T) {
	db, _ := openWithChunks(t)
	badBlocks := func(want ...int) {
		t.Helper()
		p, err := db.Pack(testPack)
		check(t, err)
		if got := p.Fragments[0].BadBlocks; !slices.Equal(got, want) {
			t.Fatalf("the bad blocks are %v, want %v", got, want)
		}
	}
	old := Fragment{Pack: testPack, Peer: 1, Generation: 1}
	check(t, errors.Join(db.NoteBadBlocks(old, []int{5, 2}), db.NoteBadBlocks(old, []int{2, -1})))
	badBlocks(-1, 2, 5)
	check(t, applyNext(db, &Changes{Fragments: []Fragment{{Pack: testPack, Peer: 1, Generation: 2}}}))
	check(t, db.NoteBadBlocks(old, []int{3}))
	badBlocks()
}
