package pack

import (
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// withOldGenerations returns the pack with every other generation of its fragments that the peers
// still hold, or nil if there is none. They are a read's last resort. Their rows are valid, but
// nothing guarantees that they make a set of k with the current ones, so they never count toward
// health.
func (s *Store) withOldGenerations(ctx context.Context, c *codedPack) *codedPack {
	old := slices.Concat(task.Each(s.pool.Online(), func(peer *pool.Peer) []meta.Fragment {
		return c.oldGenerationsOn(ctx, peer)
	})...)
	if len(old) == 0 {
		return nil
	}
	p := c.Pack
	p.Fragments = slices.Concat(p.Fragments, old)
	extended, err := s.open(p)
	if err != nil {
		return nil
	}
	return extended
}

func (c *codedPack) oldGenerationsOn(ctx context.Context, peer *pool.Peer) (old []meta.Fragment) {
	objects, _ := peer.List(ctx, DirOf(c.ID)) // a peer that fails has none to offer
	for _, o := range objects {
		f, temporary, ok := parseName(o.Name)
		if !ok || temporary || f.Pack != c.ID || c.code.Rows(f.Slot) == 0 {
			continue
		}
		if current := c.Fragments[f.Slot]; current.Generation == f.Generation && current.Peer == peer.ID {
			continue
		}
		f.Peer = peer.ID
		start := []peers.Span{{Data: make([]byte, c.geometry.MaxHeaderSize(f.Slot))}}
		if peer.Read(ctx, objectName(f), start) != nil {
			continue
		}
		f.Coefficients, ok = c.geometry.ParseHeader(formatOf(f), start[0].Data)
		if ok {
			old = append(old, f)
		}
	}
	return old
}
