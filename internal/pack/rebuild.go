package pack

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

type repairPlan struct {
	plan  *codec.Plan
	after *codec.Layout
}

// Regenerate stores new fragments for the slots in targets, each on its peer. It computes them from
// the fragments in the slots of helpers, and uses at most maxHelpers of those if that is positive.
//
// The caller must commit all of the new fragments or none. The codec has checked that any k fragments
// still give the pack only for all of them together.
func (s *Store) Regenerate(ctx context.Context, p meta.Pack, targets map[int]*pool.Peer, helpers []int, maxHelpers int) ([]meta.Fragment, error) {
	c, err := s.open(p)
	if err != nil {
		return nil, err
	}
	lost := slices.Sorted(maps.Keys(targets))
	plan := func(helpers []int, maxHelpers int) (repairPlan, error) {
		return s.repairPlans.get(c.planKey(lost, helpers, []int{maxHelpers}), func() (r repairPlan, err error) {
			r.plan, r.after, err = c.layout.PlanRepair(lost, helpers, maxHelpers)
			return r, err
		})
	}
	var job rebuild
	r, err := plan(helpers, maxHelpers)
	if err == nil {
		job.reads, job.compute = r.plan.Reads(), r.plan.Apply
	} else if errors.Is(err, codec.ErrUndecodable) {
		// Too few fragments are whole, but each stripe may still have enough good blocks. Only
		// the new layout is needed of the plan.
		every := make([]int, len(p.Fragments))
		for slot := range every {
			every[slot] = slot
		}
		r, err = plan(every, 0)
	}
	if err != nil {
		return nil, err
	}
	job.after = r.after
	for _, slot := range lost {
		job.fragments = append(job.fragments, meta.Fragment{Slot: slot, Peer: targets[slot].ID, Coefficients: c.coefficientsToStore(r.after, slot)})
	}
	return s.rebuild(ctx, c, job)
}

// Copy stores the rows of a fragment on another peer, as a new generation.
func (s *Store) Copy(ctx context.Context, p meta.Pack, slot int, target *pool.Peer) ([]meta.Fragment, error) {
	c, err := s.open(p)
	if err != nil {
		return nil, err
	}
	return s.rebuild(ctx, c, rebuild{
		fragments: []meta.Fragment{{Slot: slot, Peer: target.ID, Coefficients: p.Fragments[slot].Coefficients}},
		after:     c.layout,
		reads:     c.rows(slot),
		compute: func(in, out [][]byte) error {
			for i := range in {
				copy(out[i], in[i])
			}
			return nil
		},
	})
}

// rebuild says how to make fragments from stored rows.
type rebuild struct {
	fragments []meta.Fragment // slot, peer and coefficients
	after     *codec.Layout
	reads     []codec.Row
	compute   func(in, out [][]byte) error // from the blocks of reads
}

// rebuild computes and uploads the fragments of a job. Where a block that the job reads is bad, it
// decodes that stripe from other fragments, and encodes the new blocks from the result.
func (s *Store) rebuild(ctx context.Context, c *codedPack, job rebuild) ([]meta.Fragment, error) {
	groups := byFragment(job.reads)
	indexes := slices.Collect(maps.Keys(groups))
	good := map[int]map[int][]byte{}
	endTurn := pool.TakeDownloadTurn(ctx)
	for i, blocks := range task.Each(indexes, func(index int) map[int][]byte {
		var blocks []int
		for _, row := range groups[index] {
			for stripe := range c.geometry.Stripes() {
				if block := c.geometry.Block(row.Index, stripe); !slices.Contains(c.Fragments[index].BadBlocks, block) {
					blocks = append(blocks, block)
				}
			}
		}
		good, _ := s.fetch(ctx, c, c.Fragments[index], blocks) // a block that is not good makes its stripe be decoded below
		return good
	}) {
		good[indexes[i]] = blocks
	}
	endTurn()

	all, _ := c.newFragmentBuffers(job.fragments, nil)
	for stripe := range c.geometry.Stripes() {
		var in [][]byte
		for _, row := range job.reads {
			in = append(in, good[row.Fragment][c.geometry.Block(row.Index, stripe)])
		}
		compute := job.compute
		if len(in) == 0 || slices.ContainsFunc(in, func(block []byte) bool { return block == nil }) {
			data, err := s.rereadStripe(ctx, c.ID, stripe)
			if err != nil {
				return nil, err
			}
			in, compute = data, job.after.PlanEncode(all.slots()...).Apply
		}
		if err := all.fill(c, stripe, func(out [][]byte) error { return compute(in, out) }); err != nil {
			return nil, err
		}
	}
	stored, err := s.put(ctx, c, all)
	if err != nil {
		s.deleteAbandoned(ctx, stored)
		return nil, err
	}
	return stored, nil
}

// rereadStripe looks the pack up again, so as to avoid the blocks just found to be bad.
func (s *Store) rereadStripe(ctx context.Context, id meta.ID, stripe int) (symbols, error) {
	c, err := s.find(id)
	if err != nil {
		return nil, err
	}
	return s.readStripe(ctx, c, stripe, avoidBadBlocks)
}
