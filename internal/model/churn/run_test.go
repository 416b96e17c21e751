package churn

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/model/flow"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func simulate(t *testing.T, s Scenario) Result {
	t.Helper()
	simulation, err := New(s)
	must(t, err)
	r, err := simulation.Run(t.Context(), func() {})
	must(t, err)
	return r
}

func rcPack(t *testing.T, n, k int, random *rand.Rand) *pack {
	t.Helper()
	code, err := codec.New("rc", n, k)
	must(t, err)
	p, err := newPack(code, random.Uint64())
	must(t, err)
	return p
}

func TestGuardedRepairsKeepThePackAndUnguardedOnesLoseIt(t *testing.T) {
	for seed := range uint64(10) {
		s := Scenario{Code: "rc", Repairs: 100, Seed: seed}
		if r := simulate(t, s); !r.Decodable || r.LostAt != 0 || r.MeanDownload > 0.43 {
			t.Errorf("seed %d, guarded: %+v", seed, r)
		}
		s.Unguarded = true
		if r := simulate(t, s); r.Decodable || r.LostAt < r.FirstFailure.Repair || math.Abs(r.MeanDownload-4.0/13) > 1e-9 {
			t.Errorf("seed %d, unguarded: %+v", seed, r)
		}
	}
}

func TestTheSeedDecidesTheRun(t *testing.T) {
	run := func(seed uint64) []float64 {
		return simulate(t, Scenario{Code: "rc", Repairs: 30, Helpers: 4, Seed: seed}).Downloads
	}
	if first := run(1); !reflect.DeepEqual(first, run(1)) || reflect.DeepEqual(first, run(2)) {
		t.Error("runs must be equal exactly if their seeds are")
	}
}

// Proposition 1: a reader decodes only if the max-flow is the whole pack, and with random
// coefficients nearly always then.
func TestMaxFlowTellsWhichSetsDecode(t *testing.T) {
	const n, k, symbols = 6, 4, 13
	random := rand.New(rand.NewPCG(1, 0))
	var short, enough, unlucky int
	for range 30 {
		p, history := rcPack(t, n, k, random), flow.New(n, k)
		for range 4 {
			order := random.Perm(n)
			sent, err := p.repairUnguarded(order[0], order[1:1+k], random)
			must(t, err)
			history.Repair(order[0], sent)
			for _, set := range combin.Combinations(n, k) {
				decodes, err := p.decodes(set)
				must(t, err)
				if history.MaxFlow(set) < symbols {
					if short++; decodes {
						t.Fatalf("fragments %v decode without the flow for it", set)
					}
				} else if enough++; !decodes {
					unlucky++
				}
			}
		}
	}
	t.Logf("%d sets were short of flow; of %d others, %d did not decode", short, enough, unlucky)
	if short < 100 || enough < 100 || unlucky > enough/20 {
		t.Error("want many of both kinds, and few that are unlucky")
	}
}

func TestAWrongByteIsNoticed(t *testing.T) {
	p := rcPack(t, 6, 4, rand.New(rand.NewPCG(1, 0)))
	p.stored[2][0][5] ^= 1
	if _, err := p.undecodable(t.Context(), combin.Combinations(6, 4)); !errors.Is(err, errWrongBytes) {
		t.Errorf("got %v", err)
	}
}

func TestARunCanBeInterrupted(t *testing.T) {
	simulation, err := New(Scenario{Code: "rc", Repairs: maxRepairs})
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := simulation.Run(ctx, cancel); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
