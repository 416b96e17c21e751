// Package churn loses and repairs fragments of one pack, on real bytes in memory, and reports what
// the repairs download and whether every k fragments still give those bytes back.
package churn

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rcfs/rcfs/internal/model/flow"
)

// Past a run of this length max-flow takes seconds, to give the same bound as the closed form.
const maxFlowRepairs = 16

// Result is the outcome of a simulation. Traffic is given as shares of the pack.
type Result struct {
	Scenario
	Symbols       int     `json:"symbols"`
	FirstDownload float64 `json:"first_download"`
	MeanDownload  float64 `json:"mean_download"`
	MeanUpload    float64 `json:"mean_upload"`
	// Bound is the least fixed download that is safe for any run of repairs, with fragments of this
	// size and this many helpers. FirstBound is that for a single repair.
	Bound      float64 `json:"bound"`
	FirstBound float64 `json:"first_bound"`
	// Decodable is whether every set of k fragments gave back the pack, after every repair.
	Decodable    bool     `json:"decodable"`
	FirstFailure *Failure `json:"first_failure,omitempty"`
	// LostAt is the repair after which all fragments together no longer did, or 0.
	LostAt    int       `json:"lost_at,omitempty"`
	Downloads []float64 `json:"downloads"`
}

// Failure is a set of k fragments that does not give back the pack.
type Failure struct {
	Repair    int   `json:"repair"` // counted from 1
	Fragments []int `json:"fragments"`
	// MaxFlow is how many symbols can have reached them. If that is all, the coefficients were unlucky.
	MaxFlow int `json:"max_flow"`
}

// A run is a simulation under way.
type run struct {
	Result
	pack    *pack
	history *flow.Graph
	random  *rand.Rand
}

// Run carries out the repairs, each of one fragment lost at random, and calls progress after each.
// The result depends on the scenario alone.
func (s *Simulation) Run(ctx context.Context, progress func()) (Result, error) {
	r := &run{
		Result:  Result{Scenario: s.scenario, Symbols: s.code.Symbols(), Decodable: true},
		history: flow.New(s.code.Fragments(), float64(s.code.Rows(0))),
		random:  rand.New(rand.NewPCG(s.scenario.Seed, 0)),
	}
	var err error
	if r.pack, err = newPack(s.code, r.Seed); err != nil {
		return Result{}, err
	}
	if err := r.check(ctx, func([]int) bool { return true }); err != nil {
		return Result{}, err
	}
	for i := range r.Repairs {
		if err := r.step(ctx); err != nil {
			return Result{}, fmt.Errorf("repair %d: %w", i+1, err)
		}
		progress()
	}
	r.FirstDownload, r.MeanDownload = r.Downloads[0], floats.Sum(r.Downloads)/float64(r.Repairs)
	r.MeanUpload /= float64(r.Repairs * r.Symbols)
	r.FirstBound, r.Bound = s.bound(1), s.bound(r.K)
	return r.Result, nil
}

func (s *Simulation) bound(repairs int) float64 {
	c := s.code
	first, last := float64(c.Rows(0)), float64(c.Rows(c.Fragments()-1))
	if first != last {
		// A fragment can be made beside the full copy, and then only it has to travel.
		return min(first, last) / float64(c.Symbols())
	}
	shape := flow.Shape{N: c.Fragments(), K: c.K(), Helpers: s.scenario.Helpers, Fragment: first, Pack: float64(c.Symbols())}
	if repairs > maxFlowRepairs {
		return shape.CutSetBound()
	}
	return shape.LeastDownload(repairs)
}

// step loses a fragment, repairs it and checks the pack.
func (r *run) step(ctx context.Context) (err error) {
	if err := ctx.Err(); err != nil {
		return err
	}
	order := r.random.Perm(len(r.pack.stored))
	lost, helpers := order[0], order[1:1+r.Helpers]
	oldBlocks, oldLayout := r.pack.stored[lost], r.pack.layout
	var sent map[int]float64
	if r.Unguarded {
		sent, err = r.pack.repairUnguarded(lost, helpers, r.random)
	} else {
		sent, err = r.pack.repair(lost, helpers)
	}
	if err != nil {
		return err
	}
	r.history.Repair(lost, sent)
	var rows float64
	for _, count := range sent {
		rows += count
	}
	r.Downloads = append(r.Downloads, rows/float64(r.Symbols))
	r.MeanUpload += float64(len(r.pack.stored[lost]))

	// A fragment that is just as it was leaves every set as it was when last decoded.
	if sameBlocks(oldBlocks, r.pack.stored[lost]) &&
		(oldLayout == r.pack.layout || slices.Equal(oldLayout.Coefficients(lost), r.pack.layout.Coefficients(lost))) {
		return nil
	}
	return r.check(ctx, func(set []int) bool { return slices.Contains(set, lost) })
}
