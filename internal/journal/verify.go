package journal

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pool"
)

// Verify checks the content of a peer's log, and returns what is damaged.
func (j *Journal) Verify(ctx context.Context, peer *pool.Peer) (map[Object]bool, error) {
	objects, err := j.needed()
	if err != nil {
		return nil, err
	}
	intact := make([]bool, len(objects))
	var group errgroup.Group
	group.SetLimit(parallelRecords)
	for i, o := range objects {
		group.Go(func() error {
			intact[i] = peer.HostHashIs(ctx, o.path(), o.hash[:]) || download(ctx, peer, o) != nil
			return ctx.Err()
		})
	}
	err = group.Wait()
	damaged := map[Object]bool{}
	for i, o := range objects {
		if !intact[i] {
			damaged[o] = true
		}
	}
	return damaged, err
}
