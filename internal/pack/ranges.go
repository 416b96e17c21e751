package pack

import (
	"bytes"
	"cmp"
	"slices"
	"sort"

	"github.com/rcfs/rcfs/meta"
)

// ranges are parts of a pack or of a fragment, in order. No two touch.
type ranges []meta.Range

// unionOf reuses the memory of its argument.
func unionOf(all []meta.Range) ranges {
	slices.SortFunc(all, func(a, b meta.Range) int { return cmp.Compare(a.Start, b.Start) })
	return ranges(all).bridged(0)
}

// bridged joins the ranges that are at most gap apart. It reuses the memory of all.
func (all ranges) bridged(gap int64) ranges {
	joined := all[:0]
	for _, r := range all {
		if last := len(joined) - 1; last >= 0 && r.Start-joined[last].End <= gap {
			joined[last].End = max(joined[last].End, r.End)
		} else {
			joined = append(joined, r)
		}
	}
	return joined
}

func (all ranges) without(other ranges) (rest ranges) {
	for _, r := range all {
		for len(other) > 0 && other[0].End <= r.Start {
			other = other[1:]
		}
		for _, cut := range other {
			if cut.Start >= r.End {
				break
			}
			if cut.Start > r.Start {
				rest = append(rest, meta.Range{Start: r.Start, End: cut.Start})
			}
			r.Start = cut.End
		}
		if r.Start < r.End {
			rest = append(rest, r)
		}
	}
	return rest
}

func (all ranges) size() (bytes int64) {
	for _, r := range all {
		bytes += r.End - r.Start
	}
	return bytes
}

// split cuts the ranges into groups of a size. The last may be smaller.
func (all ranges) split(size int64) (groups []ranges) {
	var room int64
	for _, r := range all {
		for r.Start < r.End {
			if room == 0 {
				groups, room = append(groups, nil), size
			}
			taken := min(room, r.End-r.Start)
			groups[len(groups)-1] = append(groups[len(groups)-1], meta.Range{Start: r.Start, End: r.Start + taken})
			r.Start, room = r.Start+taken, room-taken
		}
	}
	return groups
}

// segment is the bytes of a pack or of a fragment from an offset on.
type segment struct {
	offset int64
	data   []byte
}

func (s segment) end() int64 { return s.offset + int64(len(s.data)) }

// segments do not overlap. They must be sorted before they are searched.
type segments []segment

func (all segments) sort() {
	slices.SortFunc(all, func(a, b segment) int { return cmp.Compare(a.offset, b.offset) })
}

// parts returns the bytes of a range that the segments cover, in their own memory.
func (all segments) parts(r meta.Range) (parts [][]byte) {
	first := sort.Search(len(all), func(i int) bool { return all[i].end() > r.Start })
	for _, s := range all[first:] {
		if s.offset >= r.End {
			break
		}
		parts = append(parts, s.data[max(r.Start-s.offset, 0):min(r.End, s.end())-s.offset])
	}
	return parts
}

// bytesOf returns a copy of a chunk's stored bytes.
func (all segments) bytesOf(chunk meta.Chunk) []byte {
	return bytes.Join(all.parts(rangeOf(chunk)), nil)
}
