package model

import (
	"cmp"
	"fmt"
	"sort"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/advice"
)

// The limits of a [Question].
const (
	maxK              = 255
	minUnavailability = 1e-30
	maxN              = 100_000
)

// tolerance keeps a rounding error from deciding a comparison: in binary, (1 − 0.99)³ is a little
// more than 1e-6.
const tolerance = 1 + 1e-9

// Question is what the schemes are compared for.
type Question struct {
	Environment
	K      int     `json:"k"`
	Target float64 `json:"target_unavailability"`
	Size   int64   `json:"size_bytes"`
}

// Check reports whether k, the target and the size are within the model's limits.
func (q Question) Check() error {
	if q.K < 1 || q.K > maxK {
		return fmt.Errorf("k=%d is out of range; choose k from 1 to %d", q.K, maxK)
	}
	if ok := q.Target >= minUnavailability && q.Target < 1; !ok {
		return fmt.Errorf("an unavailability of %v is out of range; give a share from %v to below 1, such as 1e-6", q.Target, minUnavailability)
	}
	if q.Size < 1 {
		return fmt.Errorf("a size of %d bytes leaves nothing to store; give one such as 500GB", q.Size)
	}
	return nil
}

// Row is a scheme at the least n that meets the target.
type Row struct {
	Point
	Basis  Basis `json:"basis"`
	Usable bool  `json:"usable"` // a volume can have this code with this n and k
}

// Recommendation is the usable row with the least traffic.
type Recommendation struct {
	Code  Scheme `json:"code"`
	N     int    `json:"n"`
	K     int    `json:"k"`
	Peers int    `json:"peers"`
	// Command makes such a volume. cmd/rcfs fills it in.
	Command string `json:"command"`
}

// Comparison answers a [Question].
type Comparison struct {
	Question
	Schemes        []Row          `json:"schemes"`
	Recommendation Recommendation `json:"recommendation"`
}

// Compare sizes every scheme for the target. However steady the peers, n is more than k, since
// a volume must outlive a loss. It fails if no volume can meet the target.
func Compare(q Question) (Comparison, error) {
	if err := cmp.Or(q.Check(), q.checkRanges()); err != nil {
		return Comparison{}, err
	}
	unreachable := advice.Add(fmt.Errorf("no code reaches an unavailability of %v within its limit on n, if peers have an availability of %.4g",
		q.Target, q.Availability), advice.AllowMoreUnavailability)
	c := Comparison{Question: q}
	var best *Point
	for _, s := range Schemes() {
		p, ok := s.Least(q)
		if !ok {
			return Comparison{}, unreachable
		}
		_, refused := codec.New(string(s), p.N, p.K)
		c.Schemes = append(c.Schemes, Row{Point: p, Basis: s.Basis(), Usable: refused == nil})
		if refused == nil && (best == nil || p.cheaperThan(*best)) {
			best = &p
		}
	}
	if best == nil {
		return Comparison{}, unreachable
	}
	c.Recommendation = Recommendation{Code: best.Scheme, N: best.N, K: best.K, Peers: best.Peers}
	return c, nil
}

// Least returns the scheme at the least n that meets the target, and false if that n is maxN or more.
func (s Scheme) Least(q Question) (Point, bool) {
	first := s.K(q.K) + 1
	n := first + sort.Search(maxN-first, func(i int) bool { return s.At(first+i, q).Unavailability <= q.Target*tolerance })
	return s.At(n, q), n < maxN
}

// cheaperThan ranks by traffic, then by storage. It does not use the failure rate, which may be 0.
func (p Point) cheaperThan(other Point) bool {
	if p.turnoverTraffic > other.turnoverTraffic*tolerance {
		return false
	}
	return p.turnoverTraffic*tolerance < other.turnoverTraffic || p.StorageFactor*tolerance < other.StorageFactor
}
