package trace

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"
)

const day = secondsPerDay

var usual = Method{Timeout: 24 * time.Hour}

// node takes the starts and ends of its periods in days.
func node(name string, days ...float64) Node {
	n := Node{Name: name}
	for i := 0; i < len(days); i += 2 {
		n.Up = append(n.Up, Period{days[i] * day, days[i+1] * day})
	}
	return n
}

func leaving(n Node, days float64) Node {
	n.Left = new(days * day)
	return n
}

func TestEstimatesWorkedByHand(t *testing.T) {
	steady := node("steady", 0, 10)
	blackout := []Node{node("a", 0, 4, 6, 10), node("b", 0, 4, 6, 10), node("c", 0, 4, 6, 8, 8.5, 10)}
	for name, c := range map[string]struct {
		nodes  []Node
		breaks []float64
		method Method
		a, f   float64
	}{
		"always up":                {[]Node{steady}, nil, usual, 1, 0},
		"a short outage":           {[]Node{steady, node("b", 0, 4, 4.5, 10)}, nil, usual, 1 - 0.25/10, 0},
		"a failure":                {[]Node{steady, node("b", 0, 4)}, nil, usual, 1 - 0.5/10, 1.0 / 15},
		"a return after a failure": {[]Node{steady, node("b", 0, 4, 7, 10)}, nil, usual, 1 - 0.5/10, 1.0 / 18},
		"a longer timeout":         {[]Node{steady, node("b", 0, 4, 7, 10)}, nil, Method{Timeout: 96 * time.Hour}, 1 - 1.5/10, 0},
		"a late arrival":           {[]Node{steady, node("b", 6, 10)}, nil, usual, 1, 0},
		"down at the very end":     {[]Node{steady, node("b", 0, 9.5)}, nil, usual, 1 - 0.25/10, 0},
		"nobody for a while":       {[]Node{node("a", 0, 4, 7, 10)}, nil, usual, 7.0 / 8, 1.0 / 8},
		"taken away while up":      {[]Node{steady, leaving(node("b", 0, 4), 4)}, nil, usual, 1, 0},
		"given up while down":      {[]Node{steady, leaving(node("b", 0, 4), 4.5)}, nil, usual, 1 - 0.25/10, 1 / 14.5},
		"failed while unwatched":   {[]Node{steady, node("b", 0, 4)}, []float64{4 * day}, usual, 1 - 0.5/10, 0},
		"a blackout":               {blackout, nil, usual, 1 - (1+0.5/3)/9, 3.0 / 27},
		"a blackout, cleaned":      {blackout, nil, Method{Timeout: usual.Timeout, Clean: true}, 1 - 0.5/3/10, 0},
	} {
		e, err := Trace{Period{0, 10 * day}, c.nodes, c.breaks}.Estimate(c.method)
		if err != nil || math.Abs(e.Availability-c.a) > 1e-12 || math.Abs(e.FailureRate-c.f) > 1e-12 {
			t.Errorf("%s: got a=%v, f=%v, %v; want a=%v, f=%v", name, e.Availability, e.FailureRate, err, c.a, c.f)
		}
	}
}

// synthetic keeps a number of nodes, each replaced a day after it fails. A node thus counts for 1/f
// days on average. Of those it is up for the share a, and down for the last and in short outages.
func synthetic(random *rand.Rand, nodes int, days, a, f float64) Trace {
	const meanOutage = 0.1
	outages := ((1-a)/f - 1) / meanOutage
	meanUp := a / f / (outages + 1)
	t := Trace{Period: Period{0, days * day}}
	for range nodes {
		for now := 0.0; now < days; now++ {
			var times []float64
			for now < days {
				start := now
				now += meanUp * random.ExpFloat64()
				if times = append(times, start, min(now, days)); random.Float64() < 1/(outages+1) {
					break
				}
				now += 2 * meanOutage * random.Float64()
			}
			t.Nodes = append(t.Nodes, node(strconv.Itoa(len(t.Nodes)), times...))
		}
	}
	return t
}

func TestEstimatesOfSyntheticTraces(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, c := range []struct{ a, f float64 }{{0.97, 0.017}, {0.91, 0.038}, {0.65, 0.12}, {0.38, 0.30}} {
		e, err := synthetic(random, 100, 60/c.f, c.a, c.f).Estimate(usual)
		t.Logf("a=%v, f=%v: got %.4f, %.4f", c.a, c.f, e.Availability, e.FailureRate)
		if err != nil || math.Abs((1-e.Availability)/(1-c.a)-1) > 0.04 || math.Abs(e.FailureRate/c.f-1) > 0.04 {
			t.Errorf("a=%v, f=%v: more than 4%% off, or %v", c.a, c.f, err)
		}
	}
}

func TestTracesThatSayNothingAreRefused(t *testing.T) {
	for cause, trace := range map[string]Trace{
		"too few to see": {Period: Period{0, day / 2}, Nodes: []Node{node("a", 0, 0.5)}},
		"no node was up": {Period: Period{0, 2 * day}, Nodes: []Node{node("a", 0, 0, 2, 2)}},
	} {
		if _, err := trace.Estimate(usual); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
