package trace

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
)

// Method is how outages in a trace are counted.
type Method struct {
	// Timeout is how long a node is down before it counts as failed. If it returns, it is a new node.
	Timeout time.Duration
	// Clean takes a node to have been up through any outage during which, on average, fewer than
	// half the usual number of nodes were up. Those are more likely faults of the observer.
	Clean bool
}

// Estimate is what a trace says about its nodes.
type Estimate struct {
	// Availability is the mean over time of the share that is up, among the nodes that have not failed.
	Availability float64 `json:"-"`
	// FailureRate is the failures for each day that a node spent not failed.
	FailureRate float64 `json:"-"`

	Nodes    int     `json:"nodes"`
	Days     float64 `json:"days"`
	Failures int     `json:"failures"`
	Cleaned  int     `json:"outages_cleaned"`
}

// Estimate computes the availability and the failure rate. The trace must be longer than the timeout.
func (t Trace) Estimate(m Method) (Estimate, error) {
	timeout := m.Timeout.Seconds()
	if t.End-t.Start <= timeout {
		return Estimate{}, advice.Add(fmt.Errorf("it covers %.6g seconds, too few to see a timeout of %.6g",
			t.End-t.Start, timeout), advice.ShortenTimeout)
	}
	e := Estimate{Days: t.Days()}
	if m.Clean {
		t, e.Cleaned = t.cleaned()
	}
	var alive []Period
	names := map[string]bool{}
	for _, node := range t.Nodes {
		lifetimes, failures := t.lifetimes(node, timeout)
		alive = append(alive, lifetimes...)
		e.Failures += failures
		names[node.Name] = true
	}
	e.Nodes = len(names)

	up, members := t.upCounts(), countOverlaps(alive)
	if up.total() == 0 {
		return Estimate{}, errors.New("no node was up for any time; give a trace with some uptime")
	}
	// The number of members is constant within each step, so the mean of the ratio is exact.
	var down, timeWithNodes float64
	for i, count := range members.counts {
		if count > 0 {
			step := Period{members.times[i], members.times[i+1]}
			down += step.End - step.Start - up.within(step)/float64(count)
			timeWithNodes += step.End - step.Start
		}
	}
	e.Availability = 1
	if members.total() > up.total() {
		e.Availability = min(1-down/timeWithNodes, 1)
	}
	e.FailureRate = float64(e.Failures) / members.total() * secondsPerDay
	return e, nil
}

// lifetimes returns the periods in which a node had not failed, and how often it failed.
func (t Trace) lifetimes(node Node, timeout float64) (lifetimes []Period, failures int) {
	start := node.Up[0].Start
	for i, up := range node.Up {
		next, last := t.endOf(node), i == len(node.Up)-1
		if !last {
			next = node.Up[i+1].Start
		}
		failed := next-up.End >= timeout || last && node.Left != nil && next > up.End
		if failed || last {
			lifetimes = append(lifetimes, Period{start, min(up.End+timeout, next)})
			start = next
		}
		// The rate is per day watched, so it leaves out failures that happened during a break.
		if _, duringBreak := slices.BinarySearch(t.Breaks, up.End); failed && !duringBreak {
			failures++
		}
	}
	return lifetimes, failures
}

// cleaned applies [Method.Clean], and counts the outages that it removes.
func (t Trace) cleaned() (_ Trace, removed int) {
	up := t.upCounts()
	usual := up.total() / (t.End - t.Start)
	t.Nodes = slices.Clone(t.Nodes)
	for i, node := range t.Nodes {
		kept := []Period{node.Up[0]}
		for _, next := range node.Up[1:] {
			last := &kept[len(kept)-1]
			if up.within(Period{last.End, next.Start}) < usual/2*(next.Start-last.End) {
				last.End = next.End
				removed++
			} else {
				kept = append(kept, next)
			}
		}
		t.Nodes[i].Up = kept
	}
	return t, removed
}

func (t Trace) upCounts() overlapCounts {
	var all []Period
	for _, node := range t.Nodes {
		all = append(all, node.Up...)
	}
	return countOverlaps(all)
}
