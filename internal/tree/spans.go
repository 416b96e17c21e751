package tree

import (
	"slices"
	"sort"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// span maps the bytes [start, end) of a file to those of a chunk from skip on. With neither
// kind of chunk it is a hole.
type span struct {
	start, end int64
	skip       int64
	pending    *pack.Pending
	stored     *meta.Chunk
}

func (s span) isHole() bool { return s.pending == nil && s.stored == nil }

// clip returns the part of a span within a range that overlaps it.
func (s span) clip(start, end int64) span {
	start = max(start, s.start)
	s.start, s.end, s.skip = start, min(end, s.end), s.skip+start-s.start
	return s
}

// spans are in order, and do not overlap.
type spans []span

// overlap returns the indexes [from, to) of the spans that overlap a range.
func (all spans) overlap(start, end int64) (from, to int) {
	from = sort.Search(len(all), func(i int) bool { return all[i].end > start })
	to = sort.Search(len(all), func(i int) bool { return all[i].start >= end })
	return from, to
}

// overwrite puts a span over whatever its range held.
func (all spans) overwrite(s span) spans {
	from, to := all.overlap(s.start, s.end)
	if from > 0 && from == to {
		if last := &all[from-1]; s.pending != nil && last.pending == s.pending &&
			last.end == s.start && last.skip+last.end-last.start == s.skip {
			last.end = s.end // the chunk has grown
			return all
		}
	}
	with := []span{s}
	if from < to && all[from].start < s.start {
		with = slices.Insert(with, 0, all[from].clip(0, s.start))
	}
	if from < to && all[to-1].end > s.end {
		with = append(with, all[to-1].clip(s.end, all[to-1].end))
	}
	return slices.Replace(all, from, to, with...)
}
