package integration

import (
	"fmt"
	"strings"
	"testing"
)

type simulation struct {
	Repairs       int
	FirstDownload float64 `json:"first_download"`
	MeanDownload  float64 `json:"mean_download"`
	FirstBound    float64 `json:"first_bound"`
	Bound         float64
	Decodable     bool
	LostAt        int `json:"lost_at"`
	FirstFailure  struct {
		Repair  int
		MaxFlow int `json:"max_flow"`
	} `json:"first_failure"`
}

func (v *volume) simulate(flags string) simulation {
	v.t.Helper()
	return decode[simulation](v.t, v.ok(strings.Fields("simulate --json "+flags)...))
}

func TestSimulateEveryCode(t *testing.T) {
	t.Parallel()
	v := plan(t)
	// The first download, and the bound from max-flow. That of MDS codes is Proposition 2's.
	for flags, want := range map[string]string{
		"--code rs":                "1.000 0.625",
		"--code ommds":             "0.625 0.625",
		"--code ommds --helpers 4": "1.000 1.000",
		"--code ommds -n 8 -k 4":   "0.438 0.438",
		"--code mbr":               "0.357 0.357",
		"--code hybrid":            "0.250 0.250",
		"--code replica":           "1.000 1.000",
		"--code rc":                "0.308 0.385",
		"-n 14 -k 7 --repairs 1":   "0.163 0.196",
	} {
		s := v.simulate(flags)
		equal(t, flags, fmt.Sprintf("%.3f %.3f", s.FirstDownload, s.Bound), want)
		equal(t, flags+" is decodable", s.Decodable, true)
	}
	s := v.simulate("--repairs 300 --seed 7 --plot run.svg")
	equal(t, "the repairs", s.Repairs, 300)
	between(t, "the mean download", s.MeanDownload, 0.35, 0.42)
	contains(t, v.svgText("run.svg"), "bound, 0.385")
}

func TestSimulateShowsThePublishedRuleLosingData(t *testing.T) {
	t.Parallel()
	v := plan(t)
	// With one fragment to spare, the second newcomer has the first and six of its helpers.
	const flags = "--unguarded -n 8 -k 7 --repairs 20"
	s := v.simulate(flags + " --plot loss.svg")
	between(t, "Theorem 1's download", 43*s.FirstBound, 7-1e-6, 7+1e-6)
	between(t, "the mean download", 43*s.MeanDownload, 7-1e-6, 7+1e-6)
	equal(t, "decodable", s.Decodable, false)
	equal(t, "the first failure", s.FirstFailure.Repair, 2)
	equal(t, "its max-flow", s.FirstFailure.MaxFlow, 38)
	between(t, "the repair that loses the pack", s.LostAt, 2, 20)
	contains(t, v.svgText("loss.svg"), "the pack is gone")
	contains(t, v.ok(strings.Fields("simulate "+flags)...).stdout, "38 of its 43 symbols")
	v.withDirs(6).refuses(2, "unguarded", append([]string{"init", "--unguarded"}, v.peers...)...)
}

func TestSimulateRefusals(t *testing.T) {
	t.Parallel()
	v := plan(t)
	for line, cause := range map[string]string{
		"--code raid":             "unknown code",
		"-n 17":                   "too large",
		"-n 4 -k 4":               "less than n",
		"-k 0":                    "at least 1",
		"--repairs 0":             "from 1 to 10000",
		"--repairs 1000000000":    "from 1 to 10000",
		"--helpers 3":             "from k=4 to the 5 survivors",
		"--helpers 6":             "from k=4 to the 5 survivors",
		"--code rs -n 64 -k 32":   "every set of k",
		"--code ommds -n 20 -k 5": "every set of k",
		"--code mbr --unguarded":  "only the code rc",
		"--unguarded --helpers 5": "exactly k=4",
		"--plot run.gif":          ".svg or .png",
	} {
		v.refuses(2, cause, append([]string{"simulate"}, strings.Fields(line)...)...)
	}
}
