package tree

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/rcfs/rcfs/internal/pack"
)

func TestOverwrittenSpansMatchAnArrayOfBytes(t *testing.T) {
	type source struct {
		written bool
		chunk   *pack.Pending
		place   int64
	}
	const size = 40
	put := func(file *[size]source, s span) {
		for at := s.start; at < s.end; at++ {
			file[at] = source{true, s.pending, s.skip + at - s.start}
		}
	}
	chunks := []*pack.Pending{nil, pack.NewPending(1, nil), pack.NewPending(2, nil)}
	rapid.Check(t, func(t *rapid.T) {
		var all spans
		var want [size]source
		for range 30 {
			s := span{start: rapid.Int64Range(0, size-1).Draw(t, "start"), pending: rapid.SampledFrom(chunks).Draw(t, "chunk")}
			s.end = rapid.Int64Range(s.start+1, size).Draw(t, "end")
			s.skip = s.start + rapid.Int64Range(0, 1).Draw(t, "shift") // so that neighbours often continue
			all = all.overwrite(s)
			put(&want, s)

			var got [size]source
			for i, s := range all {
				if s.start >= s.end || i > 0 && all[i-1].end > s.start {
					t.Fatalf("spans are empty or out of order: %v", all)
				}
				put(&got, s)
			}
			if got != want {
				t.Fatalf("got %v, want %v", got, want)
			}
		}
	})
}
