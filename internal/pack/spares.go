package pack

import (
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// withSpares returns the pack with every other generation of its fragments that the peers
// still hold, or nil if there is none. No guard has considered those, so they never count
// toward health, but their rows are as true as any.
func (s *Store) withSpares(ctx context.Context, c *coded) *coded {
	spares := slices.Concat(task.Each(s.pool.Online(), func(peer *pool.Peer) []meta.Fragment {
		return c.sparesOn(ctx, peer)
	})...)
	if len(spares) == 0 {
		return nil
	}
	p := c.Pack
	p.Fragments = slices.Concat(p.Fragments, spares)
	spared, err := s.open(p)
	if err != nil {
		return nil
	}
	return spared
}

func (c *coded) sparesOn(ctx context.Context, peer *pool.Peer) (spares []meta.Fragment) {
	objects, _ := peer.List(ctx, dirOf(c.ID)) // a peer that fails has none to offer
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
			spares = append(spares, f)
		}
	}
	return spares
}
