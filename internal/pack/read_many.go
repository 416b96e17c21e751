package pack

import (
	"context"
	"errors"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// readChunks returns the stripes that hold some chunks, with nil for a stripe that cannot be read. It
// bypasses the caches, so that the end of ctx fails no other reader.
func (s *Store) readChunks(ctx context.Context, c *codedPack, chunks []meta.Chunk) (map[int]symbols, error) {
	stripes, content := map[int]symbols{}, make([]symbols, c.geometry.Stripes())
	for _, chunk := range chunks {
		if err := c.checkContains(chunk); err != nil {
			return nil, err
		}
		for _, i := range c.stripesOf(chunk) {
			stripes[i] = nil
		}
	}
	var group errgroup.Group
	group.SetLimit(8)
	for i := range stripes {
		group.Go(func() (err error) {
			content[i], err = s.readStripe(ctx, c, i, tryBadBlocks)
			if errors.Is(err, ErrUnreadable) {
				return nil
			}
			return err
		})
	}
	err := group.Wait()
	for i := range stripes {
		stripes[i] = content[i]
	}
	if err != nil {
		return nil, err
	}
	s.correct(ctx, c, chunks, stripes)
	return stripes, ctx.Err()
}

// correct overwrites the chunks that do not match their hashes, where other fragments give them right.
func (s *Store) correct(ctx context.Context, c *codedPack, chunks []meta.Chunk, stripes map[int]symbols) {
	var mu sync.Mutex
	wrong := map[uint64]bool{}
	task.Limited(chunk.Workers, chunks, func(one meta.Chunk) {
		stored := c.bytesOf(one, stripes)
		if stored == nil {
			return
		}
		if _, err := s.unpack(one, stored); err != nil {
			mu.Lock()
			defer mu.Unlock()
			wrong[one.ID] = true
		}
	})
	if len(wrong) == 0 {
		return
	}
	d := s.newDecoder(c)
	for _, one := range chunks {
		if wrong[one.ID] {
			stored := d.readAvoidingWrongBlocks(ctx, one)
			for _, part := range c.partsOf(one, stripes) {
				stored = stored[copy(part, stored):]
			}
		}
	}
}

// readableFragments returns the fragments of a pack whose last block can be read.
func (s *Store) readableFragments(ctx context.Context, c *codedPack) (found []meta.Fragment) {
	for i, ok := range task.Each(c.Fragments, func(f meta.Fragment) bool {
		good, _ := s.fetch(ctx, c, f, []int{c.geometry.Blocks(f.Slot) - 1})
		return len(good) > 0
	}) {
		if ok {
			found = append(found, c.Fragments[i])
		}
	}
	return found
}
