package volume

import (
	"fmt"
	"slices"
	"time"
)

// Retention says which snapshots to keep: the last few, and the last of each of the last few days,
// weeks, months and years that have any. One that any rule keeps is kept.
type Retention struct {
	Last, Daily, Weekly, Monthly, Yearly int
}

// Verdict is what becomes of a snapshot.
type Verdict struct {
	Snapshot
	// KeptAs names the rules that keep it.
	KeptAs List[string] `json:"kept_as"`
}

// Judge takes snapshots oldest first, and goes by the local time zone.
func (r Retention) Judge(snapshots []Snapshot) []Verdict {
	verdicts := make([]Verdict, len(snapshots))
	for _, rule := range []struct {
		name   string
		count  int
		period func(time.Time) string
	}{
		{"last", r.Last, func(time.Time) string { return "" }},
		{"daily", r.Daily, func(t time.Time) string { return t.Format(time.DateOnly) }},
		{"weekly", r.Weekly, func(t time.Time) string { return fmt.Sprint(t.ISOWeek()) }},
		{"monthly", r.Monthly, func(t time.Time) string { return t.Format("2006-01") }},
		{"yearly", r.Yearly, func(t time.Time) string { return t.Format("2006") }},
	} {
		var last string
		for i, s := range slices.Backward(snapshots) {
			verdicts[i].Snapshot = s
			if period := rule.period(s.Time.Local()); rule.count > 0 && (period == "" || period != last) {
				verdicts[i].KeptAs = append(verdicts[i].KeptAs, rule.name)
				rule.count, last = rule.count-1, period
			}
		}
	}
	return verdicts
}
