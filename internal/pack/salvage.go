package pack

import (
	"context"
	"errors"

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
			if content[i], err = s.readStripe(ctx, c, i); errors.Is(err, ErrUnreadable) {
				return nil
			}
			return err
		})
	}
	err := group.Wait()
	for i := range stripes {
		stripes[i] = content[i]
	}
	return stripes, err
}
