package peers

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/testbed"
)

// BenchmarkSlowLink reports how much of a 100 Mbit/s link with a 50 ms round trip carries payload.
func BenchmarkSlowLink(b *testing.B) {
	const rate = 100e6 / 8
	h := newHost(b, testbed.ServerOptions{})
	s, data := h.open(b, 0), randomBytes(7e6)
	put(b, s, "a", data)
	h.relay.Shape(50*time.Millisecond, rate)

	measure := func(name string, width, calls, size int, call func(i int) error) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				var all errgroup.Group
				all.SetLimit(width)
				for i := range calls {
					all.Go(func() error { return call(i) })
				}
				check(b, all.Wait())
			}
			b.ReportMetric(100*float64(b.N*calls*size)/rate/b.Elapsed().Seconds(), "%link")
		})
	}
	write := func(size int) func(int) error {
		return func(i int) error { return s.Put(b.Context(), fmt.Sprint(i), bytes.NewReader(data[:size])) }
	}
	read := func(count, size int) func(int) error {
		return func(int) error {
			var spans []Span
			for i := range count {
				spans = append(spans, Span{int64(i) * 2e6, make([]byte, size)})
			}
			return s.Read(b.Context(), "a", spans)
		}
	}
	measure("put 1KB", 1, 1, 1000, write(1000))
	for _, width := range []int{1, 2, 3, 4} {
		measure(fmt.Sprint("put 7MB by ", width), width, 12, len(data), write(len(data)))
	}
	measure("read 1KB", 1, 1, 1000, read(1, 1000))
	measure("read 3x80KiB by 30", 30, 210, 3*80<<10, read(3, 80<<10))
	for _, width := range []int{1, 2} {
		measure(fmt.Sprint("read 3x2MB by ", width), width, 8, 6e6, read(3, 2e6))
	}
}
