package model

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/rcfs/rcfs/internal/model/flow"
)

const secondsPerDay = 24 * 60 * 60

// Scheme is a way to keep a pack on peers. Most are codes of package codec, under the same name.
type Scheme string

// The schemes.
const (
	Replica     Scheme = "replica"
	RS          Scheme = "rs"
	Ideal       Scheme = "ideal" // a hypothetical MDS code whose repair reads only what was lost
	Hybrid      Scheme = "hybrid"
	OMMDS       Scheme = "ommds"
	MBR         Scheme = "mbr"
	RC          Scheme = "rc"           // at the cut-set bound, which holds for any run of repairs
	RCPublished Scheme = "rc-published" // by the paper's Theorem 1, which holds for one repair
)

// Schemes lists all schemes.
func Schemes() []Scheme {
	return []Scheme{Replica, RS, Ideal, Hybrid, OMMDS, MBR, RC, RCPublished}
}

// Basis is the kind of figure that a scheme's traffic is.
type Basis string

// The bases.
const (
	Sustainable  Basis = "sustainable"  // it holds for any run of repairs
	Published    Basis = "published"    // the paper gives it, and it loses data
	Hypothetical Basis = "hypothetical" // no code has it
)

// Basis returns the kind of figure that the scheme's traffic is.
func (s Scheme) Basis() Basis {
	switch s {
	case Ideal:
		return Hypothetical
	case RCPublished:
		return Published
	}
	return Sustainable
}

// K returns the scheme's k where the others have the given one.
func (s Scheme) K(k int) int {
	if s == Replica {
		return 1
	}
	return k
}

// fragment returns the size of a coded fragment as a share of the pack.
func (s Scheme) fragment(n, k int) float64 {
	switch s {
	case MBR:
		return float64(n-1) / float64(k*(n-1)-k*(k-1)/2)
	case RC, RCPublished:
		return float64(k) / float64(k*k-k+1)
	}
	return 1 / float64(k)
}

// Repair returns the traffic of replacing one coded fragment, as a share of the pack, with all
// other fragments in reach. Hybrid makes it where the copy is, and sends only the fragment.
func (s Scheme) Repair(n, k int) float64 {
	k = s.K(k)
	switch s {
	case RS:
		return 1
	case OMMDS, RC:
		return flow.Shape{N: n, K: k, Helpers: n - 1, Fragment: s.fragment(n, k), Pack: 1}.CutSetBound()
	}
	return s.fragment(n, k)
}

// Point is a scheme at one n.
type Point struct {
	Scheme         Scheme  `json:"name"`
	N              int     `json:"n"`
	K              int     `json:"k"`
	Peers          int     `json:"peers"`
	Unavailability float64 `json:"unavailability"`
	StorageFactor  float64 `json:"storage_factor"`
	BytesPerSecond float64 `json:"bytes_per_second"`

	turnoverTraffic float64 // the traffic of replacing every peer once, as a multiple of the data
}

// At returns what the scheme gives and costs with n fragments, which must be more than its k.
func (s Scheme) At(n int, q Question) Point {
	k := s.K(q.K)
	p := Point{
		Scheme: s, N: n, K: k, Peers: n, Unavailability: fewerUp(k, n, q.Availability),
		StorageFactor: float64(n) * s.fragment(n, k), turnoverTraffic: float64(n) * s.Repair(n, k),
	}
	if s == Hybrid {
		p.Peers++
		p.StorageFactor++
		p.turnoverTraffic++
		p.Unavailability *= 1 - q.Availability
	}
	p.BytesPerSecond = p.turnoverTraffic * float64(q.Size) * q.FailureRate / secondsPerDay
	return p
}

// fewerUp returns the chance that fewer than k of n peers are up. It takes the binomial tail
// itself: one minus the rest would have no digits left at 1e-15.
func fewerUp(k, n int, availability float64) float64 {
	if k == 1 {
		return math.Pow(1-availability, float64(n))
	}
	return mathext.RegIncBeta(float64(n-k+1), float64(k), 1-availability)
}
