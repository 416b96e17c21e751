package retention

import (
	"cmp"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/tree"
)

const (
	// Clocks are corrected by this much in ordinary life, as for summer time.
	dateTolerance = time.Hour
	// A clock that has lost its time starts again before this year, mostly in 1970 or 2000.
	firstYear = 2010
	// A longer pause between two snapshots may mean that the clock has jumped ahead.
	clockJump = 3 * 366 * 24 * time.Hour
)

// Dates sorts snapshots by how far their dates can be trusted. Their numbers give the true order
// of making, and each list is in that order.
type Dates struct {
	// Trusted have dates that agree with that order, and with the clock.
	Trusted []tree.Snapshot
	// Future are dated after now. The clock was ahead then, or is behind now.
	Future []tree.Snapshot
	// Backdated are dated before one that was made earlier, or before any clock that is set.
	// They were imported, or the clock had fallen back: nothing that is stored tells which.
	Backdated []tree.Snapshot
}

func byNumber(a, b tree.Snapshot) int { return cmp.Compare(a.Number, b.Number) }
func byDate(a, b tree.Snapshot) int   { return cmp.Or(a.Time.Compare(b.Time), byNumber(a, b)) }

// CheckDates sorts snapshots, which may be in any order, into [Dates].
func CheckDates(snapshots []tree.Snapshot, now time.Time) (d Dates) {
	var newest time.Time
	for _, s := range slices.SortedFunc(slices.Values(snapshots), byNumber) {
		switch {
		case s.Time.Year() < firstYear, s.Time.Before(newest.Add(-dateTolerance)):
			d.Backdated = append(d.Backdated, s)
		case s.Time.After(now.Add(dateTolerance)):
			d.Future = append(d.Future, s)
		default:
			d.Trusted = append(d.Trusted, s)
			if s.Time.After(newest) {
				newest = s.Time
			}
		}
	}
	return d
}

// around returns the trusted snapshots that were made before s, and after it.
func (d Dates) around(s tree.Snapshot) (before, after []tree.Snapshot) {
	i, _ := slices.BinarySearchFunc(d.Trusted, s, byNumber)
	return d.Trusted[:i], d.Trusted[i:]
}

// TooOld returns the backdated snapshots that the user should hear of. One that may have been
// imported is left out once a trusted one has followed it.
func (d Dates) TooOld() []tree.Snapshot {
	return slices.DeleteFunc(slices.Clone(d.Backdated), func(s tree.Snapshot) bool {
		_, after := d.around(s)
		return len(after) > 0 && s.Time.Year() >= firstYear
	})
}

// Jumped returns the last trusted snapshot, if it is dated years after the one before it.
func (d Dates) Jumped() []tree.Snapshot {
	if n := len(d.Trusted); n > 1 && d.Trusted[n-1].Time.Sub(d.Trusted[n-2].Time) > clockJump {
		return d.Trusted[n-1:]
	}
	return nil
}
