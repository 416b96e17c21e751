package churn

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/advice"
)

// The limits of a [Scenario].
const (
	maxRepairs = 10_000
	// Every set of k fragments is decoded. These bound their number, and their symbols in all.
	maxSets, maxSymbols = 25_000, 7_000_000
)

// Scenario describes a run. An N, K or Helpers of 0 asks for the default.
type Scenario struct {
	Code      string `json:"code"`
	N         int    `json:"n"`
	K         int    `json:"k"`
	Repairs   int    `json:"repairs"`
	Helpers   int    `json:"helpers"` // survivors in reach of each repair, drawn at random
	Seed      uint64 `json:"seed"`
	Unguarded bool   `json:"unguarded"` // repair "rc" by the published rule
}

// Simulation is a scenario that is within the limits.
type Simulation struct {
	scenario Scenario
	code     *codec.Code
}

// New checks a scenario and fills in its defaults: n=6 and k=4, or in that ratio to the one that is
// given, with all survivors as helpers, or k for the published rule.
func New(s Scenario) (*Simulation, error) {
	if s.Repairs < 1 || s.Repairs > maxRepairs {
		return nil, fmt.Errorf("%d repairs are out of range; choose from 1 to %d", s.Repairs, maxRepairs)
	}
	if s.Code == "replica" {
		s.N = cmp.Or(s.N, 3)
	}
	s.N = cmp.Or(s.N, defaultN(s.Code, cmp.Or(s.K, 4)))
	s.K = cmp.Or(s.K, codec.DefaultK(s.Code, s.N))
	code, err := codec.New(s.Code, s.N, s.K)
	if err != nil {
		return nil, err
	}
	if err := checkSize(code); err != nil {
		return nil, err
	}
	survivors := code.Fragments() - 1
	if s.Unguarded {
		if s.Code != "rc" {
			return nil, advice.Add(errors.New("only the code rc has a guard to leave out"), advice.DropUnguarded)
		}
		if s.Helpers = cmp.Or(s.Helpers, s.K); s.Helpers != s.K {
			return nil, advice.Add(fmt.Errorf("the published rule reads exactly k=%d helpers", s.K), advice.DropHelpers)
		}
	}
	if s.Helpers = cmp.Or(s.Helpers, survivors); s.Helpers < s.K || s.Helpers > survivors {
		return nil, fmt.Errorf("%d helpers are out of range; choose from k=%d to the %d survivors", s.Helpers, s.K, survivors)
	}
	return &Simulation{scenario: s, code: code}, nil
}

func defaultN(code string, k int) int {
	return min(k+max(1, k/2), max(codec.MaxN(code), 2))
}

func checkSize(code *codec.Code) error {
	sets := math.Round(combin.GeneralizedBinomial(float64(code.Fragments()), float64(code.K())))
	if limit := min(maxSets, maxSymbols/code.Symbols()); sets > float64(limit) {
		return fmt.Errorf("a simulation decodes every set of k fragments, and %.6g sets are past the limit of %d for this code; choose a smaller n",
			sets, limit)
	}
	return nil
}
