// Package retention decides which snapshots to keep, also when a wrong clock has dated some. It does no I/O.
package retention

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
)

// Rules say which snapshots to keep: the last few, the last of each of the last few hours, days, weeks, months
// and years that have any, and all within some time. One that any rule keeps is kept.
type Rules struct {
	Last, Hourly, Daily, Weekly, Monthly, Yearly int
	// Within counts back from the newest snapshot, and not from now. So when backups stop, their last ones stay.
	Within time.Duration
}

// Verdict is what becomes of a snapshot.
type Verdict struct {
	tree.Snapshot
	// KeptAs names the rules that keep it, and "pinned", or is "date in doubt". It is empty if the snapshot is to be deleted.
	KeptAs format.List[string] `json:"kept_as"`
}

// rule keeps the last snapshot of each of the last count periods.
type rule struct {
	name   string
	count  int
	period func(tree.Snapshot) string
}

func dayOf(s tree.Snapshot) string { return s.Time.Local().Format(time.DateOnly) }

// hourOf tells apart the two hours that have the same name when summer time ends.
func hourOf(s tree.Snapshot) string { return s.Time.Local().Format("2006-01-02 15 -0700") }

func (r Rules) lastRule() rule {
	return rule{"last", r.Last, func(s tree.Snapshot) string { return fmt.Sprint(s.Number) }}
}

// calendarRules go from the shortest period to the longest.
func (r Rules) calendarRules() []rule {
	return []rule{
		{"hourly", r.Hourly, hourOf},
		{"daily", r.Daily, dayOf},
		{"weekly", r.Weekly, func(s tree.Snapshot) string { return fmt.Sprint(s.Time.Local().ISOWeek()) }},
		{"monthly", r.Monthly, func(s tree.Snapshot) string { return s.Time.Local().Format("2006-01") }},
		{"yearly", r.Yearly, func(s tree.Snapshot) string { return s.Time.Local().Format("2006") }},
	}
}

// pick takes snapshots that are oldest first, and returns those that the rule keeps, newest first.
func (r rule) pick(snapshots []tree.Snapshot) (kept []tree.Snapshot) {
	for _, s := range slices.Backward(snapshots) {
		if len(kept) == r.count {
			break
		}
		if len(kept) == 0 || r.period(s) != r.period(kept[len(kept)-1]) {
			kept = append(kept, s)
		}
	}
	return kept
}

// acrossJump gives the rule one more place if what it keeps spans a jump of the clock, which may
// have cut one period in two.
func (r rule) acrossJump(snapshots []tree.Snapshot) rule {
	kept := r.pick(snapshots)
	for i := 1; i < len(kept); i++ {
		if kept[i-1].Time.Sub(kept[i].Time) > clockJump {
			r.count++
			break
		}
	}
	return r
}

// within takes snapshots that are oldest first, and returns those that [Rules.Within] keeps. A jump of the
// clock counts as no time.
func (r Rules) within(snapshots []tree.Snapshot) []tree.Snapshot {
	if r.Within == 0 {
		return nil
	}
	var age time.Duration
	for i := len(snapshots) - 1; i > 0; i-- {
		if gap := snapshots[i].Time.Sub(snapshots[i-1].Time); gap <= clockJump {
			age += gap
		}
		if age > r.Within {
			return snapshots[i:]
		}
	}
	return snapshots
}

// Apply returns a verdict for each snapshot, in their order. It goes by the local time zone, and takes the
// snapshots of each tag by themselves.
func (r Rules) Apply(snapshots []tree.Snapshot, now time.Time) []Verdict {
	byTag := map[string][]tree.Snapshot{}
	for _, s := range snapshots {
		byTag[s.Tag] = append(byTag[s.Tag], s)
	}
	keptAs := map[uint64]format.List[string]{}
	for _, some := range byTag {
		maps.Copy(keptAs, r.keep(some, now))
	}
	verdicts := make([]Verdict, len(snapshots))
	for i, s := range snapshots {
		verdicts[i] = Verdict{Snapshot: s, KeptAs: keptAs[s.Number]}
		if s.Pinned {
			verdicts[i].KeptAs = append(verdicts[i].KeptAs, "pinned")
		}
	}
	return verdicts
}

// keep returns why each snapshot is kept, by its number. The rules run once on the trusted snapshots alone, so
// one whose date may be wrong never displaces any of those.
func (r Rules) keep(snapshots []tree.Snapshot, now time.Time) map[uint64]format.List[string] {
	dates := CheckDates(snapshots, now)
	keptAs := map[uint64]format.List[string]{}
	keep := func(name string, kept []tree.Snapshot) {
		for _, s := range kept {
			if !slices.Contains(keptAs[s.Number], name) {
				keptAs[s.Number] = append(keptAs[s.Number], name)
			}
		}
	}
	for _, candidates := range [][]tree.Snapshot{dates.Trusted, slices.Concat(dates.Trusted, dates.Backdated)} {
		candidates = slices.SortedFunc(slices.Values(candidates), byDate)
		rules := []rule{r.lastRule()}
		for _, rule := range r.calendarRules() {
			rules = append(rules, rule.acrossJump(candidates))
		}
		for _, rule := range rules {
			keep(rule.name, rule.pick(candidates))
		}
		keep("within", r.within(candidates))
	}
	for _, s := range slices.Concat(dates.Future, r.madeLast(snapshots), r.maybeRecent(dates)) {
		if keptAs[s.Number] == nil {
			keptAs[s.Number] = format.List[string]{"date in doubt"}
		}
	}
	return keptAs
}

// madeLast returns the snapshots that were made last, unless the very last is also the newest by
// its date. The clock may be behind now, and show the same day every night.
func (r Rules) madeLast(snapshots []tree.Snapshot) []tree.Snapshot {
	made := slices.SortedFunc(slices.Values(snapshots), byNumber)
	if len(made) == 0 || made[len(made)-1].Number == slices.MaxFunc(made, byDate).Number {
		return nil
	}
	return made[max(0, len(made)-max(1, r.Last, r.Hourly, r.Daily)):]
}

// maybeRecent returns the backdated snapshots that a rule for recent ones might keep if their true
// dates were known: the trusted ones that were made later do not fill its places yet. Those rules
// are last, within, hourly, daily and weekly, and without the latter two the monthly or else the yearly one.
func (r Rules) maybeRecent(dates Dates) (recent []tree.Snapshot) {
	if r.Daily+r.Weekly > 0 {
		r.Monthly = 0
	}
	if r.Daily+r.Weekly+r.Monthly > 0 {
		r.Yearly = 0
	}
	shortest := dayOf
	if r.Hourly > 0 {
		shortest = hourOf
	}
	within := r.within(slices.SortedFunc(slices.Values(dates.Trusted), byDate))
	for i, s := range dates.Backdated {
		before, after := dates.around(s)
		hasPlace := func(r rule) bool { return len(r.pick(after)) < r.count }
		// A snapshot that was made between two trusted ones of the same day, or hour, is not the last of any period,
		// unless the first of those was dated ahead. In case it was, those rules count it as a period of its own.
		samePeriod := len(before) > 0 && len(after) > 0 && shortest(before[len(before)-1]) == shortest(after[0])
		ownPeriod := len(after)+len(dates.Backdated[i+1:]) < max(r.Hourly, r.Daily)
		// It is older than the next one that was made, but perhaps not by much.
		maybeWithin := r.Within > 0 && (len(after) == 0 || !after[0].Time.Before(within[0].Time))
		if hasPlace(r.lastRule()) || ownPeriod || maybeWithin || !samePeriod && slices.ContainsFunc(r.calendarRules(), hasPlace) {
			recent = append(recent, s)
		}
	}
	return recent
}
