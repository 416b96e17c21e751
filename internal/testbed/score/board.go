// Package score turns the samples of a benchmark into medians, ratios, verdicts and a chart.
package score

import (
	"cmp"
	"math"
	"slices"
	"strconv"
)

// Unit is what a measure counts, as it is printed after the number.
type Unit string

// The units.
const (
	Seconds      Unit = " s"
	Microseconds Unit = " µs"
	Bytes        Unit = " B"
	KiB          Unit = " KiB"
	MiB          Unit = " MiB"
	MiBPerSecond Unit = " MiB/s"
	Count        Unit = ""
	Percent      Unit = "%"
	Times        Unit = "×"
)

// format keeps three digits, or all those before the point.
func (u Unit) format(value float64) string {
	decimals := 0
	if value > 0 {
		decimals = max(0, 2-int(math.Floor(math.Log10(value))))
	}
	return strconv.FormatFloat(value, 'f', decimals, 64) + string(u)
}

// Measure is something that is measured, on one subject or several.
type Measure struct {
	Name string
	Unit Unit
}

// Figure is a measure of one subject.
type Figure struct {
	Measure
	Subject string
}

// Of returns the figure of a subject.
func (m Measure) Of(subject string) Figure { return Figure{m, subject} }

// Sample is a figure in one run.
type Sample struct {
	Figure
	Value float64
	Over  bool // the work was stopped unfinished, so the true value is greater
}

func (s Sample) String() string {
	if s.Over {
		return "over " + strconv.FormatFloat(s.Value, 'g', 3, 64) + string(s.Unit)
	}
	return s.Unit.format(s.Value)
}

// Board is the samples of all runs.
type Board struct {
	Subjects []string // in the order of the columns; ratios are to the first
	Samples  []Sample
}

// series is the samples of one figure, in ascending order.
type series []Sample

func (b *Board) series(f Figure) (s series) {
	for _, sample := range b.Samples {
		if sample.Figure == f {
			s = append(s, sample)
		}
	}
	slices.SortFunc(s, func(a, b Sample) int { return cmp.Compare(a.Value, b.Value) })
	return s
}

func (s series) median() Sample {
	low, high := s[(len(s)-1)/2], s[len(s)/2]
	return Sample{low.Figure, (low.Value + high.Value) / 2, low.Over || high.Over}
}

func (s series) worst() Sample { return s[len(s)-1] }

// measures returns those taken of several subjects and those taken of one, in the order in which
// they first came.
func (b *Board) measures() (shared, single []Measure) {
	for _, sample := range b.Samples {
		switch m := sample.Measure; {
		case slices.Contains(shared, m) || slices.Contains(single, m):
		case len(b.subjectsOf(m)) > 1:
			shared = append(shared, m)
		default:
			single = append(single, m)
		}
	}
	return shared, single
}

// subjectsOf returns those that have a sample of any of the measures.
func (b *Board) subjectsOf(measures ...Measure) []string {
	return slices.DeleteFunc(slices.Clone(b.Subjects), func(subject string) bool {
		return !slices.ContainsFunc(measures, func(m Measure) bool { return len(b.series(m.Of(subject))) > 0 })
	})
}
