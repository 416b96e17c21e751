package churn

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/rcfs/rcfs/codec"
)

// The limits of a [Scenario].
const (
	MaxRepairs   = 10_000
	maxFragments = 64
	maxSets      = 25_000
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
	if s.Repairs < 1 || s.Repairs > MaxRepairs {
		return nil, fmt.Errorf("%d repairs are out of range; choose from 1 to %d", s.Repairs, MaxRepairs)
	}
	if s.Code == "replica" {
		s.N, s.K = cmp.Or(s.N, 3), cmp.Or(s.K, 1)
	}
	s.N = cmp.Or(s.N, defaultN(s.Code, cmp.Or(s.K, 4)))
	s.K = cmp.Or(s.K, s.N-max(1, int(math.Round(float64(s.N)/3))))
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
			return nil, errors.New("only the code rc has a guard to leave out; drop --unguarded or --code")
		}
		if s.Helpers = cmp.Or(s.Helpers, s.K); s.Helpers != s.K {
			return nil, fmt.Errorf("the published rule reads exactly k=%d helpers; drop --helpers", s.K)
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
	n, k := code.Fragments(), code.K()
	if n > maxFragments {
		return fmt.Errorf("a simulation is limited to %d fragments, and this has %d; choose a smaller n", maxFragments, n)
	}
	if sets := math.Round(combin.GeneralizedBinomial(float64(n), float64(k))); sets > maxSets {
		return fmt.Errorf("a simulation decodes every set of k fragments, up to %d sets, and this has %.0f; choose a smaller n", maxSets, sets)
	}
	return nil
}
