package model

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/rcfs/rcfs/codec"
)

func compare(t *testing.T, q Question) (Comparison, map[Scheme]Row) {
	t.Helper()
	c, err := Compare(q)
	if err != nil {
		t.Fatalf("%+v: %v", q, err)
	}
	rows := map[Scheme]Row{}
	for _, row := range c.Schemes {
		rows[row.Scheme] = row
	}
	return c, rows
}

func TestSustainableRCOnlyTiesWithHybrid(t *testing.T) {
	e, err := presetNamed("PlanetLab")
	if err != nil {
		t.Fatal(err)
	}
	_, rows := compare(t, Question{e, 7, 1e-6, 1e9})
	for scheme, want := range map[Scheme]float64{RCPublished: 0.76, RC: 1.01, MBR: 0.92, RS: 4.67} {
		if got := rows[scheme].BytesPerSecond / rows[Hybrid].BytesPerSecond; math.Abs(got-want) > 0.005 {
			t.Errorf("%s has %v of hybrid's traffic, want %v", scheme, got, want)
		}
	}
}

// exactTail is fewerUp in fractions, for an availability in millionths.
func exactTail(k, n int, millionths int64) float64 {
	power := func(base int64, exponent int) *big.Int {
		return new(big.Int).Exp(big.NewInt(base), big.NewInt(int64(exponent)), nil)
	}
	sum := new(big.Int)
	for up := range k {
		term := new(big.Int).Binomial(int64(n), int64(up))
		sum.Add(sum, term.Mul(term.Mul(term, power(millionths, up)), power(1e6-millionths, n-up)))
	}
	tail, _ := new(big.Rat).SetFrac(sum, power(1e6, n)).Float64()
	return tail
}

func TestUnavailabilityIsAccurateAndNIsLeast(t *testing.T) {
	for _, millionths := range []int64{100_000, 380_000, 650_000, 970_000, 999_900} {
		for _, k := range []int{1, 2, 7, 14, 64} {
			for _, target := range []float64{1e-2, 1e-9, 1e-15, minUnavailability} {
				q := Question{Environment{float64(millionths) / 1e6, 0.01}, k, target, 1}
				p, _ := RS.Least(q)
				want := exactTail(k, p.N, millionths)
				if math.Abs(p.Unavailability/want-1) > 1e-10 {
					t.Errorf("%+v: n=%d gives %v, want %v", q, p.N, p.Unavailability, want)
				}
				if want > target || p.N > k+1 && exactTail(k, p.N-1, millionths) <= target {
					t.Errorf("%+v: n=%d is not the least that meets the target", q, p.N)
				}
			}
		}
	}
}

func TestATargetMetExactlyIsMet(t *testing.T) {
	if p, _ := Replica.Least(Question{Environment{0.99, 0.01}, 7, 1e-6, 1}); p.N != 3 {
		t.Errorf("got %d copies, want 3", p.N)
	}
}

func TestRecommendationIsTheCheapestThatAVolumeCanUse(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	recommended := map[Scheme]bool{}
	for range 100 {
		q := Question{Environment{0.45 + 0.55*random.Float64(), 0.02}, 1 + random.IntN(40), math.Pow10(-1 - random.IntN(15)), 1e9}
		c, rows := compare(t, q)
		best := c.Recommendation
		recommended[best.Code] = true
		code, err := codec.New(string(best.Code), best.N, best.K)
		if err != nil {
			t.Fatalf("%+v: %+v: %v", q, best, err)
		}
		chosen := rows[best.Code]
		if code.Fragments() != best.Peers || chosen.Unavailability > q.Target {
			t.Errorf("%+v: %+v has %d fragments and gives %v", q, best, code.Fragments(), chosen.Unavailability)
		}
		for _, row := range rows {
			if row.Usable && row.BytesPerSecond*tolerance < chosen.BytesPerSecond {
				t.Errorf("%+v: %s is cheaper than %s", q, row.Scheme, best.Code)
			}
		}
		q.FailureRate = 0
		if still, _ := compare(t, q); still.Recommendation != best {
			t.Errorf("%+v: got %+v, want %+v as with failures", q, still.Recommendation, best)
		}
	}
	if !recommended[MBR] || !recommended[Hybrid] {
		t.Errorf("only %v were recommended", recommended)
	}
}

func TestStorageAgreesWithTheCodes(t *testing.T) {
	for _, s := range []Scheme{Replica, RS, Hybrid, OMMDS, MBR, RC} {
		for _, c := range [][2]int{{3, 2}, {6, 4}, {14, 7}} {
			p := s.At(c[0], Question{K: c[1]})
			code, err := codec.New(string(s), p.N, p.K)
			if err != nil {
				t.Fatal(err)
			}
			if math.Abs(p.StorageFactor-code.StorageFactor()) > 1e-9 {
				t.Errorf("%s %v: the model stores %v, and the code %v", s, c, p.StorageFactor, code.StorageFactor())
			}
		}
	}
}
