package peers

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"
)

// parallelSpans bounds the requests of one Read that are under way. S3 gives one range a request.
const parallelSpans = 8

func (s *s3Store) Read(ctx context.Context, name string, spans []Span) (err error) {
	defer annotate(&err, "read", name)
	key, err := s.key(name)
	if err != nil {
		return err
	}
	if err := checkSpans(spans); err != nil {
		return err
	}
	filled := slices.Clone(spans)
	if !slices.ContainsFunc(spans, func(span Span) bool { return len(span.Data) > 0 }) {
		filled = append(filled, Span{Data: make([]byte, 1)}) // the object must exist all the same
	}
	requests, ctx := errgroup.WithContext(ctx)
	requests.SetLimit(parallelSpans)
	for i := range filled {
		if span := &filled[i]; len(span.Data) > 0 {
			requests.Go(func() error {
				return s.request(ctx, func(ctx context.Context, c *s3Client) error { return c.fill(ctx, s.bucket, key, span) })
			})
		}
	}
	if err = requests.Wait(); err == nil {
		copy(spans, filled)
	}
	return err
}

// fill reads one span. It shortens the span only if the server says that the object ends there. A
// reply that is merely short is an error.
func (c *s3Client) fill(ctx context.Context, bucket, key string, span *Span) error {
	var options minio.GetObjectOptions
	if err := options.SetRange(span.Offset, span.Offset+int64(len(span.Data))-1); err != nil {
		return err
	}
	body, object, header, err := c.GetObject(ctx, bucket, key, options)
	if minio.ToErrorResponse(err).StatusCode == http.StatusRequestedRangeNotSatisfiable {
		span.Data = span.Data[:0]
		return nil
	} else if err != nil {
		return err
	}
	defer closeQuietly(body)
	// minio-go does not check which range came. Without the header it is the whole object.
	first, last, size := int64(0), object.Size-1, object.Size
	if given := header.Get("Content-Range"); given != "" {
		if _, err := fmt.Sscanf(given, "bytes %d-%d/%d", &first, &last, &size); err != nil {
			return errNotS3
		}
	}
	if size < 0 {
		return errNotS3
	}
	span.Data = span.Data[:min(max(size-span.Offset, 0), int64(len(span.Data)))]
	if len(span.Data) > 0 && (first != span.Offset || last-first+1 < int64(len(span.Data))) {
		return fmt.Errorf("asked for bytes from %d, the server sent %d to %d", span.Offset, first, last)
	}
	_, err = io.ReadFull(progressReader{body, progressOf(ctx)}, span.Data)
	return err
}
