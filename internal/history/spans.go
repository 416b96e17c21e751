package history

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// Span is the snapshots with First ≤ number < End.
type Span struct{ First, End uint64 }

var always = Span{End: math.MaxInt64}

func spanOf[T any](row meta.Lived[T]) Span { return Span{row.Born, cmp.Or(row.Died, always.End)} }

func (s Span) within(other Span) Span { return Span{max(s.First, other.First), min(s.End, other.End)} }

// Timeline is the user's snapshots, in the order in which they were made.
type Timeline []tree.Snapshot

// Timeline returns the snapshots as they are now.
func (r Reader) Timeline(context.Context, struct{}) (Timeline, error) { return r.timeline(), nil }

func (r Reader) timeline() Timeline {
	list := r.Tree.Snapshots()
	slices.SortFunc(list, func(a, b tree.Snapshot) int { return cmp.Compare(a.Number, b.Number) })
	return list
}

// index returns the place of the first snapshot from a number on.
func (t Timeline) index(number uint64) int {
	i, _ := slices.BinarySearchFunc(t, number, func(s tree.Snapshot, number uint64) int { return cmp.Compare(s.Number, number) })
	return i
}

func (t Timeline) in(s Span) Timeline { return t[t.index(s.First):t.index(max(s.First, s.End))] }

// Runs returns the snapshots in some spans, as the fewest runs of consecutive ones.
func (t Timeline) Runs(spans []Span) (runs []Timeline) {
	var start, end int
	for _, s := range slices.SortedFunc(slices.Values(spans), func(a, b Span) int { return cmp.Compare(a.First, b.First) }) {
		from, to := t.index(s.First), t.index(s.End)
		switch {
		case from >= to:
			continue
		case len(runs) > 0 && from <= end:
			runs, end = runs[:len(runs)-1], max(end, to)
		default:
			start, end = from, to
		}
		runs = append(runs, t[start:end])
	}
	return runs
}

// life says that a path leads to an inode in some snapshots.
type life struct {
	Span
	ino      uint64
	fileType uint32
}

// enter returns the life that an entry has within that of its directory, if any snapshot is in both.
func (t Timeline) enter(dir life, e meta.Lived[tree.Entry]) (life, bool) {
	l := life{Span: spanOf(e).within(dir.Span), ino: e.Row.Ino, fileType: e.Row.Type}
	return l, len(t.in(l.Span)) > 0
}
