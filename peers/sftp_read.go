package peers

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync/atomic"

	"github.com/pkg/sftp"
	"golang.org/x/sync/errgroup"
)

// minWeight is the least share of the window that a request takes, which bounds their number.
const minWeight = 2 << 10

func (s *sshStore) Read(ctx context.Context, name string, spans []Span) (err error) {
	defer annotate(&err, "read", name)
	p, err := resolve(s.root, name)
	if err != nil {
		return err
	}
	if err := checkSpans(spans); err != nil {
		return err
	}
	r := &download{spans: slices.Clone(spans), lengths: make([]int, len(spans)), progress: progressOf(ctx)}
	defer r.buffers.end()
	if err := s.run(ctx, func(c *conn) error { return r.run(ctx, c, p) }); err != nil {
		return err
	}
	for i, n := range r.lengths {
		spans[i].Data = spans[i].Data[:n]
	}
	return nil
}

// A download is one Read: a request for each packet of each span, all in flight together.
type download struct {
	spans    []Span
	buffers  bufferGuard // guards the spans' data, and lengths
	lengths  []int       // how much of each span exists
	progress func(bytes int)
}

func (d *download) run(ctx context.Context, c *conn, p string) (err error) {
	f, done, err := c.openForReading(ctx, p)
	if err != nil {
		return err
	}
	defer func() { done(err) }()
	for i, span := range d.spans {
		d.lengths[i] = len(span.Data)
	}
	requests, failed := errgroup.WithContext(ctx)
	for i, span := range d.spans {
		var pastEnd atomic.Bool
		for at := 0; at < len(span.Data) && !pastEnd.Load(); at += packetSize {
			size := min(packetSize, len(span.Data)-at)
			weight := int64(max(size, minWeight))
			if err := c.reading.Acquire(failed, weight); err != nil {
				return cmp.Or(requests.Wait(), err)
			}
			c.pipe.reads.start(requests, func() error {
				defer c.reading.Release(weight)
				return d.fetch(c, f, i, at, size, &pastEnd)
			})
		}
	}
	return requests.Wait()
}

// fetch reads size bytes into span i at position at.
func (d *download) fetch(c *conn, f *sftp.File, i, at, size int, pastEnd *atomic.Bool) error {
	packet := packets.Get().(*[packetSize]byte)
	defer packets.Put(packet)
	var n int
	err := c.request(func() (err error) {
		// Given at most one packet, ReadAt follows a short reply with a request for the rest, and
		// returns io.EOF only if the server reports it. Given more, it takes any short reply for the end.
		n, err = f.ReadAt(packet[:size], d.spans[i].Offset+int64(at))
		return err
	})
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if err == nil && n < size {
		return errors.New("the SFTP server answered a read with neither data nor an error")
	}
	return d.buffers.use(func() {
		copy(d.spans[i].Data[at:], packet[:n])
		d.progress(n)
		if n < size {
			d.lengths[i] = min(d.lengths[i], at+n)
			pastEnd.Store(true)
		}
	})
}
