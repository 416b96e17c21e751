package pack

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// What a bulk read may fetch of the gaps between its chunks, as a share of their size.
const bulkGaps = 0.15

// ErrMoved means that the volume no longer has a chunk's pack. If a file still needs the chunk, the index has its new place.
var ErrMoved = errors.New("its pack has been collected")

// Content is the content of a chunk, or why that cannot be read.
type Content struct {
	Data []byte
	Err  error
}

// ReadBulk reads some chunks of one pack in as few ranges as their places allow, and returns a result for each.
// They should be in the order of their offsets. It leaves the cache alone, since its caller wants each chunk once.
func (s *Store) ReadBulk(ctx context.Context, chunks []meta.Chunk) []Content {
	contents := make([]Content, len(chunks))
	var all []int
	for i := range chunks {
		all = append(all, i)
	}
	decoded, err := s.fetchBulk(ctx, chunks)
	if err == nil {
		task.Limited(chunk.Workers, all, func(i int) {
			contents[i].Data, contents[i].Err = s.unpack(chunks[i], decoded.bytesOf(chunks[i]))
		})
		all = slices.DeleteFunc(all, func(i int) bool { return contents[i].Err == nil })
	}
	rescue := bulkRescue{store: s}
	task.Limited(parallelFallbacks, all, func(i int) { contents[i].Data, contents[i].Err = rescue.read(ctx, chunks[i]) })
	return contents
}

func (s *Store) fetchBulk(ctx context.Context, chunks []meta.Chunk) (segments, error) {
	if len(chunks) == 0 {
		return nil, nil
	}
	cr, err := s.newColumnReadWithGaps(chunks, bulkGaps)
	if err != nil {
		return nil, err
	}
	cr.saveBytes()
	return cr.run(ctx)
}

// bulkRescue reads chunks of one pack singly, after they could not be read together.
type bulkRescue struct {
	store *Store
	// lost has the error of each stripe that cannot be decoded. Finding that out is slow, and thousands of chunks may lie in one.
	lost sync.Map
}

func (r *bulkRescue) read(ctx context.Context, one meta.Chunk) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	content, err := r.readFromBlocks(ctx, one)
	if err == nil {
		return content, nil
	}
	// The chunk's own columns may be whole, also in a stripe that is lost.
	content, columnsErr := r.store.readFromColumns(ctx, one)
	switch {
	case columnsErr == nil:
		return content, nil
	case errors.Is(columnsErr, meta.ErrNotFound):
		return nil, ErrMoved
	}
	return nil, err
}

func (r *bulkRescue) readFromBlocks(ctx context.Context, one meta.Chunk) ([]byte, error) {
	c, err := r.store.geometries.get(one.Pack, func() (*codedPack, error) { return r.store.find(one.Pack) })
	if err != nil {
		return nil, err
	}
	stripes := c.stripesOf(one)
	for _, stripe := range stripes {
		if known, ok := r.lost.Load(stripe); ok {
			return nil, known.(error)
		}
	}
	content, err := r.store.readFromBlocks(ctx, one)
	if errors.Is(err, ErrUnreadable) && len(stripes) == 1 {
		r.lost.Store(stripes[0], err)
	}
	return content, err
}
