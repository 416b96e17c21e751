package chunk

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCutsDependOnTheContentAlone(t *testing.T) {
	data := make([]byte, 24<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data[:20<<20])
	// Cuts count from the end.
	cuts := func(data []byte, piece int) (ends []int) {
		c := NewCodec(nil, false).NewChunker()
		for last := len(data); len(data) > 0; {
			taken, end := c.Next(data[:min(piece, len(data))])
			if data = data[taken:]; end {
				if size := last - len(data); size < minSize || size > MaxSize {
					t.Fatalf("a chunk has %d bytes", size)
				}
				ends, last = append(ends, len(data)), len(data)
			}
		}
		return ends
	}
	want := cuts(data, len(data))
	if got := cuts(data, 1001); !slices.Equal(got, want) || len(want) < 35 {
		t.Errorf("small writes are cut at %v, and one large at %v", got, want)
	}
	if got := cuts(data[300_001:], 1<<17); !slices.Equal(got[len(got)-30:], want[len(want)-30:]) {
		t.Errorf("without its start it is cut at %v, and whole at %v", got, want)
	}
}
