package pack

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/codec"
)

// ErrUnreadable means that the peers that are online hold too few good blocks of a stripe.
var ErrUnreadable = errors.New("too few good fragments can be reached")

// How often a waiting read looks for stalled peers.
const stallCheck = 100 * time.Millisecond

// symbols is the content of a stripe, block by block.
type symbols = [][]byte

// badBlockPolicy says whether to try, as a last resort, the blocks that are noted as bad. One may
// have healed, but it may also have a good tag and wrong content, which only a chunk's hash shows.
type badBlockPolicy bool

const (
	tryBadBlocks   badBlockPolicy = true
	avoidBadBlocks badBlockPolicy = false
)

// readStripe decodes a stripe from whichever good blocks it can get.
func (s *Store) readStripe(ctx context.Context, c *coded, stripe int, policy badBlockPolicy) (symbols, error) {
	data, err := s.gather(ctx, c, stripe, policy)
	if !errors.Is(err, codec.ErrUndecodable) {
		return data, err
	}
	// Peers may be back, and a repair may have replaced fragments.
	s.pool.Revive()
	if c, err = s.find(c.ID); err != nil {
		return nil, err
	}
	if data, err = s.gather(ctx, c, stripe, policy); errors.Is(err, codec.ErrUndecodable) {
		if spared := s.withSpares(ctx, c); spared != nil {
			data, err = s.gather(ctx, spared, stripe, policy)
		}
	}
	if errors.Is(err, codec.ErrUndecodable) {
		return nil, fmt.Errorf("pack %s, stripe %d: %w", c.ID, stripe, ErrUnreadable)
	}
	return data, err
}

// stripeRead is the read of one stripe.
type stripeRead struct {
	*coded
	store   *Store
	stripe  int
	policy  badBlockPolicy
	blocks  map[codec.Row][]byte // nil for a row that failed
	asked   map[codec.Row]bool
	replies chan reply
}

type reply struct {
	rows []codec.Row
	good map[int][]byte
}

// gather asks for just enough rows. When one fails or its peer stalls, it plans again with
// what it has; a stalled request is left to finish or time out by itself.
func (s *Store) gather(ctx context.Context, c *coded, stripe int, policy badBlockPolicy) (symbols, error) {
	g := &stripeRead{coded: c, store: s, stripe: stripe, policy: policy, blocks: map[codec.Row][]byte{}, asked: map[codec.Row]bool{}}
	g.replies = make(chan reply, len(c.Fragments)*c.code.Symbols())
	tick := time.NewTicker(stallCheck)
	defer tick.Stop()
	var plan *codec.Plan
	for replan := true; ; {
		if replan {
			var err error
			if plan, err = s.planRead(c, g.tiers()...); err != nil {
				return nil, err
			}
			g.ask(ctx, plan.Reads())
		}
		if in := g.inputs(plan); in != nil {
			return plan.Outputs(in)
		}
		select {
		case r := <-g.replies:
			for _, row := range r.rows {
				g.blocks[row] = r.good[c.geometry.Block(row.Index, stripe)]
			}
			replan = len(r.good) < len(r.rows)
		case <-tick.C:
			replan = true
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// inputs returns nil until all blocks of a plan are there.
func (g *stripeRead) inputs(plan *codec.Plan) (in [][]byte) {
	for _, row := range plan.Reads() {
		if g.blocks[row] == nil {
			return nil
		}
		in = append(in, g.blocks[row])
	}
	return in
}

func (g *stripeRead) ask(ctx context.Context, rows []codec.Row) {
	rows = slices.DeleteFunc(slices.Clone(rows), func(row codec.Row) bool { return g.asked[row] })
	for index, rows := range byFragment(rows) {
		var blocks []int
		for _, row := range rows {
			g.asked[row] = true
			blocks = append(blocks, g.geometry.Block(row.Index, g.stripe))
		}
		g.store.tasks.Go(ctx, func(ctx context.Context) {
			good, _ := g.store.fetch(ctx, g.coded, g.Fragments[index], blocks) // what is not good has failed
			g.replies <- reply{rows: rows, good: good}
		})
	}
}

func byFragment(rows []codec.Row) map[int][]codec.Row {
	groups := map[int][]codec.Row{}
	for _, row := range rows {
		groups[row.Fragment] = append(groups[row.Fragment], row)
	}
	return groups
}
