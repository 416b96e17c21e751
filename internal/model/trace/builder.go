package trace

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

var errNoPeriods = errors.New("it holds no periods; give rows of node, up and down, or the .avt form")

// A builder gathers periods in any order.
type builder struct {
	timeParser timeParser
	periods    map[string][]entry
}

type entry struct {
	Period // ends at infinity while the node is still up
	line   int
}

// add takes a period as it was written. Without a down time, the node stays up to the end.
func (b *builder) add(l line, node, up, down string) (err error) {
	e := entry{Period{End: math.Inf(1)}, l.number}
	if e.Start, err = b.timeParser.parse(l, up); err != nil {
		return l.errorf("the up time %.40q %w", up, err)
	}
	if down != "" {
		if e.End, err = b.timeParser.parse(l, down); err != nil {
			return l.errorf("the down time %.40q %w", down, err)
		}
	}
	if e.End < e.Start {
		return l.errorf("the node goes down at %.40s, before it comes up at %.40s; give the periods in which it was up", down, up)
	}
	name := strings.TrimSuffix(strings.ToLower(norm.NFKC.String(node)), ".") // as host names compare
	b.periods[name] = append(b.periods[name], e)
	return nil
}

func (b *builder) finish() (Trace, error) {
	if len(b.periods) == 0 {
		return Trace{}, errNoPeriods
	}
	t := Trace{Period: Period{math.Inf(1), math.Inf(-1)}}
	for _, name := range slices.Sorted(maps.Keys(b.periods)) {
		up, err := joined(name, b.periods[name])
		if err != nil {
			return Trace{}, err
		}
		t.Nodes = append(t.Nodes, Node{Name: name, Up: up})
		for _, e := range b.periods[name] {
			t.Start, t.End = min(t.Start, e.Start), max(t.End, e.Start)
			if !math.IsInf(e.End, 1) {
				t.End = max(t.End, e.End)
			}
		}
	}
	for _, node := range t.Nodes {
		last := &node.Up[len(node.Up)-1]
		last.End = min(last.End, t.End)
	}
	return t, nil
}

// joined sorts a node's periods, drops repeated ones and joins those that touch.
func joined(name string, entries []entry) ([]Period, error) {
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.End, b.End), cmp.Compare(a.line, b.line))
	})
	up := []Period{entries[0].Period}
	for i, e := range entries[1:] {
		switch before := entries[i]; {
		case e.Period == before.Period:
		case e.Start < before.End:
			return nil, line{number: e.line}.errorf("node %.40q comes up while it is still up by line %d; correct one of the two periods", name, before.line)
		case e.Start == before.End:
			up[len(up)-1].End = e.End
		default:
			up = append(up, e.Period)
		}
	}
	return up, nil
}
