package meta

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"testing"
)

// indexOfPacks makes an index of packs on the peers 1 and 2. The first 10 were written at the time 100, and the others at 200.
func indexOfPacks(t *testing.T, packs ID) *agedIndex {
	x := &agedIndex{path: filepath.Join(t.TempDir(), "index")}
	db, err := OpenChecked(x.path)
	check(t, err)
	early, late := &Changes{Time: 100}, &Changes{Time: 200}
	for id := ID(1); id <= packs; id++ {
		c := late
		if id <= 10 {
			c = early
		}
		c.Packs = append(c.Packs, Pack{ID: id, Size: 9, Fragments: []Fragment{
			{Pack: id, Peer: 1, Generation: 2 * id, Size: 30}, {Pack: id, Slot: 1, Peer: 2, Generation: 2*id + 1, Size: 30},
		}})
	}
	check(t, errors.Join(applyNext(db, early), applyNext(db, late)))
	absent, short := early.Packs[4].Fragments[0].Sighted(Sighting{}), late.Packs[0].Fragments[1].Sighted(Sighting{Present: true, Size: 22})
	check(t, errors.Join(db.NoteSightings([]Fragment{absent, short}), errorOf(db.UnauditedOn(1, Age{LastGood: math.MinInt64}, 300, 64)), db.Close()))
	return x
}

func TestUpkeepReadsWhatIsDamagedOrDueAndNotTheVolume(t *testing.T) {
	small, large := indexOfPacks(t, 600), indexOfPacks(t, 6000)
	for _, query := range []struct {
		name string
		want string
		run  func(db *DB, packs int) (fmt.Stringer, error)
	}{
		{"cohorts", "3", func(db *DB, _ int) (fmt.Stringer, error) {
			c, err := db.Cohorts(t.Context())
			return shown(len(c), err)
		}},
		{"damaged packs", "<nil>", func(db *DB, _ int) (fmt.Stringer, error) { return shown(drain(db.DamagedPacks(0), 9), nil) }},
		{"unplaced packs", "<nil>", func(db *DB, _ int) (fmt.Stringer, error) { return shown(drain(db.PacksOn(0), 9), nil) }},
		{"the last commit with a missing fragment", "1", func(db *DB, _ int) (fmt.Stringer, error) { return shown(db.LastAbsent(1)) }},
		{"and with a short one", "0", func(db *DB, _ int) (fmt.Stringer, error) { return shown(db.LastAbsent(2)) }},
		{"due", fmt.Sprint([]Age{{100, 4}, {100, 6}}), func(db *DB, _ int) (fmt.Stringer, error) { return shown(db.OldestOn(1, Age{100, 3}, 150, 2)) }},
		{"due for an audit", "[]", func(db *DB, _ int) (fmt.Stringer, error) {
			return shown(db.UnauditedOn(1, Age{LastGood: math.MinInt64}, 300, 64))
		}},
		{"few are stale", "10", func(db *DB, packs int) (fmt.Stringer, error) { return shown(db.CountStale(1, packs, 150, 300)) }},
		{"all are stale", "0", func(db *DB, packs int) (fmt.Stringer, error) {
			stale, err := db.CountStale(1, packs, 250, 300)
			return shown(packs-stale, err)
		}},
	} {
		cost := func(x *agedIndex, packs int) int64 {
			return x.cost(t, func(db *DB, _ *agedIndex) error {
				got, err := query.run(db, packs)
				if err == nil && got.String() != query.want {
					t.Errorf("%s: got %s, want %s", query.name, got, query.want)
				}
				return err
			})
		}
		if a, b := cost(small, 600), cost(large, 6000); b > a*3/2 {
			t.Errorf("%s: read %d bytes, and %d with ten times the packs", query.name, a, b)
		}
	}
}
