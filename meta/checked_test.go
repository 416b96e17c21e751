package meta

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// grow makes commit number seq, which adds names and changes some that are there.
func grow(db *DB, seq uint64) error {
	changes := new(Changes)
	for i := range uint64(40) {
		changes.Entries = append(changes.Entries, Entry{Dir: 1, Name: fmt.Sprint((seq*13+i*7)%500, strings.Repeat("x", 200)), Ino: seq})
	}
	return db.Apply(Commit{Epoch: 1, Seq: seq, Hash: [32]byte{byte(seq), byte(seq >> 8)}}, []byte("record"), changes, true)
}

// state lists all that grow changes.
func state(db *DB) (string, error) {
	head, err := db.Head()
	var text strings.Builder
	fmt.Fprint(&text, head.Seq)
	for e, entryErr := range db.Entries(1) {
		err = errors.Join(err, entryErr)
		fmt.Fprint(&text, " ", strings.TrimRight(e.Name, "x"), ":", e.Ino)
	}
	return text.String(), err
}

var indexFiles = []string{"", "-wal", "-sums"}

func readFiles(path string) (contents [][]byte) {
	for _, suffix := range indexFiles {
		data, _ := os.ReadFile(path + suffix)
		contents = append(contents, data)
	}
	return contents
}

// past returns the files of an open index after each of many commits, and the states that it has had.
func past(t *testing.T) (copies [][][]byte, states []string) {
	path := filepath.Join(t.TempDir(), "index")
	db, err := OpenChecked(path)
	check(t, err)
	for seq := range uint64(40) {
		if seq > 0 {
			check(t, grow(db, seq))
		}
		if seq%6 == 5 {
			_, err := db.open.Load().writer.Exec(`PRAGMA wal_checkpoint`)
			check(t, err)
		}
		now, err := state(db)
		check(t, err)
		copies, states = append(copies, readFiles(path)), append(states, now)
	}
	check(t, db.Close())
	return copies, states
}

func TestIndexIsWholeAfterACrashAtAnyCommit(t *testing.T) {
	copies, states := past(t)
	for i, contents := range copies {
		path := filepath.Join(t.TempDir(), "index")
		for file, suffix := range indexFiles {
			check(t, os.WriteFile(path+suffix, contents[file], 0o600))
		}
		db, err := OpenChecked(path)
		check(t, err)
		got, err := state(db)
		if check(t, errors.Join(err, db.Check(t.Context()), db.Close())); got != states[i] {
			t.Fatalf("after commit %d the index has %.20q", i, got)
		}
	}
}

// A backup of an open index takes each file, and each part of one, at another time.
func TestFilesFromDifferentTimesGiveAPastStateOrAnError(t *testing.T) {
	copies, states := past(t)
	random, path := rand.New(rand.NewPCG(1, 0)), filepath.Join(t.TempDir(), "index")
	var whole, refused int
	for range 200 {
		around := random.IntN(len(copies) - 8)
		for file, suffix := range indexFiles {
			data, rest := slices.Clone(copies[around+random.IntN(8)][file]), copies[around+random.IntN(8)][file]
			switch cut := random.IntN(len(data) + 1); random.IntN(6) {
			case 0:
				data = append(data[:cut], rest[min(cut, len(rest)):]...)
			case 1:
				data = data[:cut]
			case 2:
				if cut < len(data) {
					data[cut] ^= 1 << random.IntN(8)
				}
			}
			check(t, os.WriteFile(path+suffix, data, 0o600))
		}
		var got string
		db, err := OpenChecked(path)
		if err == nil {
			got, err = state(db)
			check(t, db.Close())
		}
		switch {
		case errors.Is(err, ErrDamaged):
			refused++
		case err != nil || !slices.Contains(states, got):
			t.Fatalf("the index gave %.40q, %v", got, err)
		default:
			whole++
		}
	}
	if whole < 20 || refused < 20 {
		t.Errorf("%d mixtures were whole and %d refused, which tests little", whole, refused)
	}
}

func TestOpenIndexThatIsOverwrittenIsRebuiltBeneathItsCallers(t *testing.T) {
	copies, states := past(t)
	build := func(last uint64) (*DB, string) {
		path := filepath.Join(t.TempDir(), "index")
		db, err := OpenChecked(path)
		check(t, err)
		for seq := range last {
			check(t, grow(db, seq+1))
		}
		return db, path
	}
	db, path := build(30)
	for file, suffix := range indexFiles {
		check(t, os.WriteFile(path+suffix, copies[10][file], 0o600))
	}
	if _, err := state(db); !errors.Is(err, ErrDamaged) {
		t.Fatalf("with nothing to rebuild it, the index gave %v", err)
	}
	if err := db.Publish(Commit{Epoch: 1, Seq: 31}, nil, new(Changes), func() error { t.Error("a record has left"); return nil }); !errors.Is(err, ErrDamaged) {
		t.Fatalf("a commit gave %v", err)
	}
	db.RebuildWith(func(head Commit) (*DB, error) { fresh, _ := build(head.Seq); return fresh, nil })
	check(t, grow(db, 31))
	got, err := state(db)
	if check(t, errors.Join(err, db.Close())); got != states[31] {
		t.Fatalf("the index has %.20q", got)
	}
}

func TestOpenIndexWhoseFilesAreReplacedPutsItselfBack(t *testing.T) {
	db, path := openWithChunks(t)
	for _, suffix := range indexFiles {
		check(t, errors.Join(os.Remove(path+suffix), os.WriteFile(path+suffix, []byte("restored"), 0o600)))
	}
	check(t, errors.Join(grow(db, 2), db.Close()))
	db, err := OpenChecked(path)
	check(t, err)
	head, err := db.Head()
	if check(t, errors.Join(err, db.Check(t.Context()), db.Close())); head.Seq != 2 {
		t.Fatalf("the head is %d", head.Seq)
	}
}

func TestRecordIsTriedBeforeItLeaves(t *testing.T) {
	db, _ := openWithChunks(t)
	next, refusal := Commit{Epoch: 1, Seq: 2}, errors.New("no peer takes it")
	bad := &Changes{Extents: []Extent{{Ino: 9, Length: 1, Chunk: 4}}}
	if err := db.Publish(next, []byte("record"), bad, func() error { t.Error("it has left"); return nil }); !errors.Is(err, ErrRefused) {
		t.Errorf("an extent without its chunk gave %v", err)
	}
	if err := db.Publish(next, []byte("record"), &Changes{Inodes: []Inode{{Ino: 9}}}, func() error { return refusal }); !errors.Is(err, refusal) {
		t.Errorf("a record that was not stored gave %v", err)
	}
	if _, err := db.Inode(9); !errors.Is(err, ErrNotFound) {
		t.Errorf("its inode gives %v", err)
	}
}

func TestNewerIndexIsRefusedButARottenVersionIsDamage(t *testing.T) {
	db, path := openWithChunks(t)
	check(t, db.Close())
	sound, err := os.ReadFile(path)
	check(t, err)
	rotten := slices.Clone(sound)
	rotten[versionOffset+3] ^= 4
	check(t, os.WriteFile(path, rotten, 0o600))
	if _, err := OpenChecked(path); !errors.Is(err, ErrDamaged) {
		t.Errorf("a flipped bit in the version gave %v", err)
	}
	check(t, os.WriteFile(path, sound, 0o600))
	plain, err := Open(path)
	check(t, err)
	check(t, errors.Join(plain.exec(`PRAGMA user_version = 1000`), plain.Close()))
	for _, open := range []func(string) (*DB, error){Open, OpenChecked} {
		if _, err := open(path); !errors.Is(err, ErrNewer) {
			t.Errorf("got %v, want ErrNewer", err)
		}
	}
}

func TestOnlyWhatIsRetiredOrLeftOverIsDisposable(t *testing.T) {
	db, _ := openWithChunks(t)
	want := func(want ...Disposable) {
		t.Helper()
		if got, err := db.Disposables(); err != nil || !slices.Equal(got, want) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
	}
	taken, leftOver := Disposable{ID: 2, Pack: testPack, Peer: 1}, Disposable{ID: 3, Pack: testPack, Peer: 1}
	db.NoteUploads(taken, leftOver)
	check(t, applyNext(db, &Changes{
		Fragments: []Fragment{{Pack: testPack, Peer: 1, Generation: 2}}, Extents: []Extent{{Ino: 2, Length: 1, Chunk: 1}}, DeadPacks: []ID{testPack},
	}))
	want(Disposable{ID: 1, Pack: testPack, Peer: 1, Retired: true}, leftOver)
	check(t, db.ForgetDisposables([]ID{1, 3}))
	check(t, applyNext(db, &Changes{DeadInodes: []uint64{2}, DeadPacks: []ID{testPack}}))
	taken.Retired = true
	want(taken)
}

func TestIndexWithoutSumsIsCheckedWholeBeforeItGetsThem(t *testing.T) {
	path := filepath.Join(t.TempDir(), "index")
	db, err := Open(path)
	check(t, err)
	check(t, errors.Join(applyNext(db, &Changes{Inodes: []Inode{{Ino: 2, Target: "precious"}}}), db.Close()))
	sound, err := os.ReadFile(path)
	check(t, err)
	check(t, os.WriteFile(path, []byte(strings.Replace(string(sound), "precious", "precioux", 1)), 0o600))
	if _, err := OpenChecked(path); !errors.Is(err, ErrDamaged) || !errors.Is(Vouch(t.Context(), path), ErrDamaged) {
		t.Fatalf("a rotten value gave %v", err)
	}
	check(t, os.WriteFile(path, sound, 0o600))
	db, err = OpenChecked(path)
	check(t, err)
	check(t, errors.Join(applyNext(db, new(Changes)), db.Check(t.Context())))
	mirrors, err := all(db, scanValue[string], `SELECT name FROM sqlite_schema WHERE name LIKE '%checked'`)
	if check(t, errors.Join(err, db.Close())); len(mirrors) > 0 {
		t.Errorf("a commit has left %q", mirrors)
	}
}
