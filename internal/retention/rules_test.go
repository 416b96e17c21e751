package retention

import (
	"slices"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/tree"
)

func TestWhatEachRuleKeeps(t *testing.T) {
	start := time.Date(2026, 1, 10, 12, 0, 0, 0, time.Local)
	const decade = 3650 * day
	type made struct {
		after  time.Duration
		tag    string
		pinned bool
	}
	for name, c := range map[string]struct {
		rules Rules
		made  []made
		now   time.Duration
		want  []uint64
	}{
		"hourly": {Rules{Hourly: 2}, []made{{}, {after: time.Hour}, {after: 90 * time.Minute}, {after: 5 * time.Hour}}, day, []uint64{3, 4}},
		"within, long after the backups have stopped": {
			Rules{Within: 2 * day}, []made{{}, {after: day}, {after: 2 * day}, {after: 3 * day}}, 300 * day, []uint64{2, 3, 4},
		},
		"within, beside one in the future": {
			Rules{Within: day}, []made{{}, {after: 2 * day}, {after: 3 * day}, {after: 90 * day}}, 3 * day, []uint64{2, 3, 4},
		},
		"within, across a jump of the clock": {
			Rules{Within: day}, []made{{}, {after: 2 * day}, {after: 3 * day}, {after: decade}}, decade, []uint64{2, 3, 4},
		},
		"within, after the clock had fallen back": {
			Rules{Within: day}, []made{{}, {after: -decade}, {after: day}, {after: 5 * day}, {after: -decade}, {after: 6 * day}}, 6 * day, []uint64{4, 5, 6},
		},
		"each tag by itself": {
			Rules{Last: 1, Within: time.Hour}, []made{{tag: "a"}, {after: day, tag: "a"}, {after: 2 * day}, {after: 3 * day}, {after: 4 * day, tag: "b"}}, 4 * day, []uint64{2, 4, 5},
		},
		"pinned": {Rules{Last: 1}, []made{{pinned: true}, {after: day}, {after: 2 * day}}, 2 * day, []uint64{1, 3}},
	} {
		var snapshots []tree.Snapshot
		for i, m := range c.made {
			snapshots = append(snapshots, tree.Snapshot{Number: uint64(i + 1), Time: start.Add(m.after), Tag: m.tag, Pinned: m.pinned})
		}
		var kept []uint64
		for _, verdict := range c.rules.Apply(snapshots, start.Add(c.now)) {
			if len(verdict.KeptAs) > 0 {
				kept = append(kept, verdict.Number)
			}
		}
		if !slices.Equal(kept, c.want) {
			t.Errorf("%s keeps %v, want %v", name, kept, c.want)
		}
	}
}
