package retention

import (
	"flag"
	"os"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/rcfs/rcfs/internal/tree"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
	os.Exit(m.Run())
}

const day = 24 * time.Hour

func keptBy(r Rules, snapshots []tree.Snapshot, now time.Time) map[uint64]bool {
	kept := map[uint64]bool{}
	for _, verdict := range r.Apply(snapshots, now) {
		if len(verdict.KeptAs) > 0 {
			kept[verdict.Number] = true
		}
	}
	return kept
}

func drawRetention(t *rapid.T) Rules {
	count := rapid.IntRange(0, 5)
	return rapid.Custom(func(t *rapid.T) Rules {
		return Rules{
			Last: count.Draw(t, "last"), Hourly: count.Draw(t, "hourly"), Daily: count.Draw(t, "daily"), Weekly: count.Draw(t, "weekly"),
			Monthly: count.Draw(t, "monthly"), Yearly: count.Draw(t, "yearly"), Within: day * time.Duration(count.Draw(t, "within")),
		}
	}).Filter(func(r Rules) bool { return r != Rules{} }).Draw(t, "rules")
}

// Each night makes a snapshot and prunes, by a clock that is wrong in spells.
func TestNoClockMakesPruneDeleteRecentSnapshots(t *testing.T) {
	start := time.Date(2026, 3, 1, 12, 0, 0, 0, time.Local)
	clocks := []func(time.Time) time.Time{
		func(now time.Time) time.Time { return now },
		func(now time.Time) time.Time { return now.AddDate(10, 0, 0) },
		func(now time.Time) time.Time { return now.AddDate(0, 0, 5) },
		func(now time.Time) time.Time { return now.AddDate(0, 0, -100) },
		func(now time.Time) time.Time { return now.AddDate(-26, 0, 0) },
		func(time.Time) time.Time { return time.Unix(300, 0) },
		func(time.Time) time.Time { return time.Date(2000, 1, 1, 0, 5, 0, 0, time.UTC) },
		func(time.Time) time.Time { return time.Date(2019, 2, 14, 10, 0, 0, 0, time.UTC) },
	}
	rapid.Check(t, func(t *rapid.T) {
		r := drawRetention(t)
		var snapshots []tree.Snapshot
		var night uint64
		for i, clock := range rapid.SliceOfN(rapid.IntRange(0, len(clocks)-1), 1, 6).Draw(t, "clocks") {
			if i == 0 {
				clock = 0
			}
			for range rapid.IntRange(1, 12).Draw(t, "nights") {
				night++
				now := clocks[clock](start.AddDate(0, 0, int(night)))
				snapshots = append(snapshots, tree.Snapshot{Number: night, Time: now})
				kept := keptBy(r, snapshots, now)
				for recent := night; recent > 0 && night-recent < uint64(max(1, r.Last, r.Hourly, r.Daily)); recent-- {
					if !kept[recent] {
						t.Fatalf("night %d deletes the snapshot of night %d, of %v", night, recent, snapshots)
					}
				}
				snapshots = slices.DeleteFunc(snapshots, func(s tree.Snapshot) bool { return !kept[s.Number] })
			}
		}
	})
}

func TestWrongDatesTakeNoPlaceFromRightOnes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r, now := drawRetention(t), time.Date(2026, 3, 1, 12, 0, 0, 0, time.Local)
		var right, all []tree.Snapshot
		for number := range uint64(rapid.IntRange(1, 60).Draw(t, "snapshots")) {
			s := tree.Snapshot{Number: number + 1}
			switch kind := rapid.IntRange(0, 3).Draw(t, "kind"); {
			case kind == 0:
				s.Time = now.AddDate(20, 0, rapid.IntRange(0, 999).Draw(t, "days ahead"))
			case kind == 1 && len(right) > 0:
				s.Time = now.Add(-day * time.Duration(rapid.IntRange(1, 20000).Draw(t, "days back")))
			default:
				now = now.Add(time.Hour * time.Duration(rapid.IntRange(0, 500).Draw(t, "hours")))
				s.Time = now
				right = append(right, s)
			}
			all = append(all, s)
		}
		kept, alone := keptBy(r, all, now), keptBy(r, right, now)
		for number := range alone {
			if !kept[number] {
				t.Fatalf("snapshot %d loses its place, of %v", number, all)
			}
		}
		if !kept[uint64(len(all))] {
			t.Fatalf("the last is deleted, of %v", all)
		}
		within := slices.DeleteFunc(right, func(s tree.Snapshot) bool { return r.Within == 0 || now.Sub(s.Time) > r.Within })
		if most := r.Last + r.Hourly + r.Daily + r.Weekly + r.Monthly + r.Yearly + len(within); len(alone) > most {
			t.Fatalf("%d snapshots with right dates are kept, want at most %d", len(alone), most)
		}
	})
}
