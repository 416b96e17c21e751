package meta

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// randomHistory makes commits of every kind that touches a count.
type randomHistory struct {
	*rand.Rand
	lastChunk, lastSnapshot uint64
}

func (h *randomHistory) next(t *testing.T, db *DB) *Changes {
	usages, usagesErr := db.Usages()
	snapshots, snapshotsErr := db.Snapshots()
	check(t, errors.Join(usagesErr, snapshotsErr))
	c, id := new(Changes), ID(h.Int64N(math.MaxInt64)+1)
	fragment := func(pack ID, slot int) Fragment {
		return Fragment{Pack: pack, Slot: slot, Peer: ID(h.IntN(4)), Generation: ID(h.Int64()), Size: h.Int64N(99)}
	}
	c.Packs = []Pack{{ID: id, Settings: Settings{K: h.IntN(2)}, Size: 999, Content: h.Int64N(99), Fragments: []Fragment{fragment(id, 0), fragment(id, 1)}}}
	for range 3 {
		h.lastChunk += 1 + h.Uint64N(15)
		c.Chunks = append(c.Chunks, Chunk{ID: h.lastChunk, Pack: id, Length: 1 + h.Int64N(50), Size: 20, Hash: []byte{1}})
	}
	known := slices.Clone(c.Chunks)
	if len(usages) > 0 {
		other := usages[h.IntN(len(usages))].Pack
		chunks, err := db.ChunksIn(other, Range{End: 99})
		check(t, err)
		known = append(known, chunks...)
		c.Fragments, c.DeadPacks = []Fragment{fragment(other, h.IntN(2))}, []ID{other}
		if len(chunks) > 1 && h.IntN(3) == 0 {
			chunks[0].Pack = id
			c.Chunks, c.Slices = append(c.Chunks, chunks[0]), []Slice{{From: chunks[1].ID, Length: 20, To: h.lastChunk}}
		}
	}
	for ino := uint64(2); ino < 8; ino++ {
		switch h.IntN(6) {
		case 0:
			c.DeadInodes = append(c.DeadInodes, ino)
		case 1:
			c.Extents = append(c.Extents, Extent{Ino: ino, Offset: h.Int64N(60), Length: 1 + h.Int64N(20)})
		case 2, 3:
			c.Inodes, c.Entries = append(c.Inodes, Inode{Ino: ino, Size: h.Int64N(99)}), append(c.Entries, Entry{Dir: 1, Name: fmt.Sprint(ino, h.IntN(2)), Ino: ino})
			c.Extents = append(c.Extents, Extent{Ino: ino, Offset: h.Int64N(60), Length: min(20, 1+h.Int64N(30)), Chunk: known[h.IntN(len(known))].ID})
		}
	}
	for _, s := range snapshots {
		if h.IntN(12) == 0 {
			c.DeadSnapshots = append(c.DeadSnapshots, s.Number)
		}
	}
	if h.IntN(2) == 0 {
		h.lastSnapshot++
		c.Snapshots = []Snapshot{{Number: h.lastSnapshot, Name: fmt.Sprint(h.lastSnapshot)}}
	}
	return c
}

// answers is what an index says of its sums, and of the tree in each snapshot.
func answers(t *testing.T, db *DB) string {
	var text []byte
	add := func(value fmt.Stringer, err error) { check(t, err); text = fmt.Appendln(text, value) }
	add(shown(db.Usages()))
	add(shown(db.TotalUsage()))
	add(shown(db.DeadPacks()))
	add(shown(db.Holdings()))
	add(shown(db.Codes()))
	add(shown(db.PackGroups(t.Context())))
	snapshots, err := db.Snapshots()
	check(t, err)
	for _, s := range append(snapshots, Snapshot{}) {
		for child, err := range db.Children(s.Ino(1), "") {
			add(shown(child, err))
			add(shown(db.Mappings(child.Inode.Ino, 0, 99)))
		}
	}
	return string(text)
}

type words string

func (w words) String() string { return string(w) }

func shown[T any](value T, err error) (fmt.Stringer, error) { return words(fmt.Sprint(value)), err }

// An index of version 1 keeps no counts, and so works out each answer from its rows.
func TestKeptCountsMatchARecountAlsoAfterAnUpgradeOrAFill(t *testing.T) {
	dir, h := t.TempDir(), &randomHistory{Rand: rand.New(rand.NewPCG(1, 0))}
	open := func(open func(string) (*DB, error), name string) *DB {
		db, err := open(filepath.Join(dir, name))
		check(t, err)
		t.Cleanup(func() { _ = db.Close() })
		return db
	}
	plain, kept, upgraded, filled := open(Open, "plain"), open(OpenChecked, "kept"), open(Open, "upgraded"), open(OpenChecked, "filled")
	compare := func(db *DB) {
		t.Helper()
		check(t, db.CheckCounts(t.Context()))
		if diff := cmp.Diff(answers(t, plain), answers(t, db), cmpopts.EquateEmpty()); diff != "" {
			t.Fatalf("the answers (-recounted +kept):\n%s", diff)
		}
		for table := range treeTables {
			unseen, err := one(db, scanValue[int], `SELECT count(*) FROM `+table+` t WHERE died > 0
				AND NOT EXISTS (SELECT 1 FROM snapshots WHERE number >= t.born AND number < t.died)`)
			if check(t, err); unseen > 0 {
				t.Fatalf("no snapshot has %d rows of %s", unseen, table)
			}
		}
	}
	check(t, filled.Fill(func() error {
		for i := range 80 {
			if i == 40 {
				check(t, upgraded.Close())
				upgraded = open(OpenChecked, "upgraded")
			}
			c := h.next(t, plain)
			check(t, errors.Join(applyNext(plain, c), applyNext(kept, c), applyNext(upgraded, c), applyNext(filled, c)))
			compare(kept)
		}
		return nil
	}))
	compare(upgraded)
	compare(filled)
	if shrinks, err := one(upgraded, scanValue[bool], `PRAGMA auto_vacuum`); !shrinks {
		t.Errorf("the upgraded index does not shrink: %v", err)
	}
	check(t, kept.exec(`UPDATE pack_counts SET live = live + 1`))
	if err := kept.CheckCounts(t.Context()); !errors.Is(err, ErrDamaged) {
		t.Errorf("wrong counts gave %v", err)
	}
}
