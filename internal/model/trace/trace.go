// Package trace reads records of when nodes were up, and estimates from them how often a node is
// available and how often one fails for good, as in section V-C of Dimakis, Godfrey, Wainwright and
// Ramchandran, "Network Coding for Distributed Storage Systems" (2007).
//
// The reader never guesses: anything ambiguous in a file gets an error that names the line.
package trace

import (
	"errors"
	"math"
	"slices"
)

const secondsPerDay = 24 * 60 * 60

// Period is a stretch of time in seconds.
type Period struct {
	Start float64 `json:"start"`
	End   float64 `json:"end"`
}

// Node is the history of one machine or disk, from when it was first up.
type Node struct {
	Name string   `json:"name"`
	Up   []Period `json:"up"` // at least one; in order, with time between them
	// Left is when the node was given up or taken away, or nil. If it was down then, it had failed.
	Left *float64 `json:"left,omitempty"`
}

// Trace is the history of some nodes. Its clock runs only while they were watched.
type Trace struct {
	Period
	Nodes []Node `json:"nodes"`
	// Breaks are the times, in order, at which the clock stood still because nobody was watching.
	Breaks []float64 `json:"breaks,omitempty"`
}

// Days returns the length of the period.
func (p Period) Days() float64 { return (p.End - p.Start) / secondsPerDay }

// Check reports whether a trace that was stored still has all its times in order.
func (t Trace) Check() error {
	ordered := t.Start <= t.End && !math.IsInf(t.End-t.Start, 0) && slices.IsSorted(t.Breaks)
	for _, node := range t.Nodes {
		times := []float64{t.Start}
		for _, up := range node.Up {
			times = append(times, up.Start, up.End)
		}
		ordered = ordered && len(node.Up) > 0 && slices.IsSorted(append(times, t.endOf(node), t.End))
	}
	if !ordered {
		return errors.New("its times are out of order")
	}
	return nil
}

func (t Trace) endOf(node Node) float64 {
	if node.Left != nil {
		return *node.Left
	}
	return t.End
}
