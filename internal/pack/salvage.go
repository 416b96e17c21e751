package pack

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/meta"
)

// salvage reads the stripes that hold some chunks, and has nil for those that cannot be read. It
// goes around the caches, whose readers must not be failed by the end of ctx.
func (s *Store) salvage(ctx context.Context, c *coded, chunks []meta.Chunk) (map[int]symbols, error) {
	stripes, content := map[int]symbols{}, make([]symbols, c.stripes)
	for _, chunk := range chunks {
		if err := c.checkHolds(chunk); err != nil {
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
			if content[i], err = s.readStripe(ctx, c, i, tryBadBlocks); errors.Is(err, ErrUnreadable) {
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
func (s *Store) correct(ctx context.Context, c *coded, chunks []meta.Chunk, stripes map[int]symbols) {
	wrong := make([]bool, len(chunks))
	var group errgroup.Group
	group.SetLimit(workers)
	for i, chunk := range chunks {
		group.Go(func() error {
			if stored := c.bytesOf(chunk, stripes); stored != nil {
				_, err := s.unpack(chunk, stored)
				wrong[i] = err != nil
			}
			return nil
		})
	}
	_ = group.Wait() // none fails
	if !slices.Contains(wrong, true) {
		return
	}
	d := s.newDecoder(c)
	for i, chunk := range chunks {
		if wrong[i] {
			stored := d.readAround(ctx, chunk)
			for _, part := range c.partsOf(chunk, stripes) {
				stored = stored[copy(part, stored):]
			}
		}
	}
}
