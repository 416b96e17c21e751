package trace

import (
	"cmp"
	"slices"
)

// overlapCounts says how many of some periods cover each moment.
type overlapCounts struct {
	times  []float64 // when the count changes
	counts []int     // from each of those times to the next; the last is 0
	sums   []float64 // the integral of the count up to each of them
}

func countOverlaps(periods []Period) overlapCounts {
	type change struct {
		time float64
		by   int
	}
	changes := make([]change, 0, 2*len(periods))
	for _, p := range periods {
		changes = append(changes, change{p.Start, 1}, change{p.End, -1})
	}
	slices.SortFunc(changes, func(a, b change) int { return cmp.Compare(a.time, b.time) })

	var c overlapCounts
	count := 0
	for i, ch := range changes {
		if count += ch.by; i+1 < len(changes) && changes[i+1].time == ch.time {
			continue
		}
		c.sums = append(c.sums, c.until(ch.time))
		c.times, c.counts = append(c.times, ch.time), append(c.counts, count)
	}
	return c
}

// until returns the integral of the count up to a time.
func (c overlapCounts) until(time float64) float64 {
	i, _ := slices.BinarySearch(c.times, time)
	if i == 0 {
		return 0
	}
	return c.sums[i-1] + float64(c.counts[i-1])*(time-c.times[i-1])
}

func (c overlapCounts) within(p Period) float64 { return c.until(p.End) - c.until(p.Start) }

func (c overlapCounts) total() float64 {
	if len(c.sums) == 0 {
		return 0
	}
	return c.sums[len(c.sums)-1]
}
