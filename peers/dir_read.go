package peers

import (
	"context"
	"io"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

func (s *dirStore) Read(ctx context.Context, name string, spans []Span) (err error) {
	defer annotate(&err, "read", name)
	p, err := resolve(s.root, name)
	if err != nil {
		return err
	}
	if err := checkSpans(spans); err != nil {
		return err
	}
	var buffers bufferGuard
	defer buffers.end()
	filled := slices.Clone(spans)
	err = s.run(ctx, func(d *diskCall) error {
		f, err := d.open(unix.AT_FDCWD, p, unix.O_RDONLY)
		if err != nil {
			return err
		}
		defer d.cleanUp(f.Close)
		defer d.watch.expectReply()()
		if isUncached(ctx) {
			dropCached(f)
		}
		readAhead(f, filled)
		for i, span := range filled {
			n, err := d.read(f, span, &buffers)
			if err != nil {
				return err
			}
			filled[i].Data = span.Data[:n]
		}
		return nil
	})
	if err == nil {
		copy(spans, filled)
	}
	return err
}

// readAhead prefetches each span that reaches a 256 KiB boundary, with the 512 KiB after it. It turns
// off the kernel's own read-ahead, which would fetch whole fragments where a read needs about half.
func readAhead(f *os.File, spans []Span) {
	const step = 256 << 10
	fd := int(f.Fd())
	_ = unix.Fadvise(fd, 0, 0, unix.FADV_RANDOM)
	for _, span := range spans {
		if length := int64(len(span.Data)); span.Offset%step+length >= step {
			_ = unix.Fadvise(fd, span.Offset, length+2*step, unix.FADV_WILLNEED)
		}
	}
}

// read fills span and returns how much of it exists.
//
// A system call must not write to the caller's buffer, or it could not be abandoned. Even a read of
// cached pages with RWF_NOWAIT may wait for the disk, to update the access time.
func (d *diskCall) read(f *os.File, span Span, buffers *bufferGuard) (int, error) {
	var n int
	progress := progressOf(d.ctx)
	buf := diskBuffers.Get().(*[diskBufferSize]byte)
	defer diskBuffers.Put(buf)
	for n < len(span.Data) && d.ctx.Err() == nil {
		d.watch.noteActivity()
		got, readErr := f.ReadAt(buf[:min(diskBufferSize, len(span.Data)-n)], span.Offset+int64(n))
		if err := buffers.use(func() {
			n += copy(span.Data[n:], buf[:got])
			progress(got)
		}); err != nil {
			return 0, err
		}
		if readErr == io.EOF {
			break
		} else if readErr != nil {
			return 0, diskError(readErr)
		}
	}
	return n, d.ctx.Err()
}
