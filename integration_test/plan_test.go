package integration

import (
	"encoding/xml"
	"fmt"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

type scheme struct {
	Name, Basis    string
	N              int
	Unavailability float64
	BytesPerSecond float64 `json:"bytes_per_second"`
}

type comparison struct {
	Source struct {
		Kind  string
		Notes []string
	}
	Availability   float64
	FailureRate    float64 `json:"failure_rate"`
	Schemes        []scheme
	Recommendation struct {
		Code, Command string
		Peers         int
	}
}

func (v *volume) compareCodes(flags ...string) comparison {
	v.t.Helper()
	return decode[comparison](v.t, v.ok(append([]string{"plan", "--json"}, flags...)...))
}

func (c comparison) scheme(name string) scheme {
	return c.Schemes[slices.IndexFunc(c.Schemes, func(s scheme) bool { return s.Name == name })]
}

func TestPlanGivesThePapersFigures(t *testing.T) {
	t.Parallel()
	v := plan(t)
	for _, row := range [][3]string{
		{"planetlab", "1e-6", "12 0.337, 12 0.384, 12 0.742, 11 0.506, 4 0.787"},
		{"microsoft", "1e-4", "13 0.817, 13 0.931, 13 1.634, 12 1.194, 4 1.759"},
		{"skype", "1e-4", "24 4.762, 24 5.426, 24 6.443, 23 5.952, 9 12.500"},
		{"gnutella", "1e-2", "34 16.865, 34 19.218, 34 20.613, 33 19.841, 10 34.722"},
	} {
		c := v.compareCodes("--preset", row[0], "--unavailability", row[1], "-k", "7", "--size", "1GB")
		var got []string
		for _, name := range []string{"ideal", "rc-published", "ommds", "hybrid", "replica"} {
			got = append(got, fmt.Sprintf("%d %.3f", c.scheme(name).N, c.scheme(name).BytesPerSecond/1000))
		}
		equal(t, row[0], strings.Join(got, ", "), row[2])
		equal(t, "the labels", c.scheme("rc").Basis+" "+c.scheme("rc-published").Basis, "sustainable published")
	}
	text := v.ok("plan", "--availability", "97%", "--failure-rate", "0.017").stdout
	contains(t, text, "0.511        sustainable")
	contains(t, text, "0.384        as published")
}

func TestPlanIsAccurateFarIntoTheTail(t *testing.T) {
	t.Parallel()
	// With k=2, data is out of reach when no peer is up or just one: 0.01⁹ + 9·0.99·0.01⁸.
	got := plan(t).compareCodes("--availability", "0.99", "--failure-rate", "0.01", "-k", "2", "--unavailability", "1e-15").scheme("rs")
	equal(t, "n", got.N, 9)
	between(t, "the relative error", math.Abs(got.Unavailability/8.92e-16-1), 0, 1e-12)
}

func TestPlanEndsWithALineThatMakesAVolume(t *testing.T) {
	t.Parallel()
	for code, flags := range map[string][]string{
		"mbr":     {"--preset", "planetlab"},
		"hybrid":  {"--preset", "skype", "--unavailability", "1e-4"},
		"replica": {"--preset", "planetlab", "-k", "100"},
	} {
		v := plan(t)
		best := v.compareCodes(flags...).Recommendation
		equal(t, "the code", best.Code, code)
		lines := strings.Split(strings.TrimSpace(v.ok(append([]string{"plan"}, flags...)...).stdout), "\n")
		equal(t, "the last line", lines[len(lines)-1], best.Command)
		words := strings.Fields(best.Command)
		v.ok(slices.Concat(words[1:len(words)-1], v.withDirs(best.Peers).peers)...)
		equal(t, "the volume's code", v.status("healthy").Code, code)
	}
}

// svgText returns the words in a plot, which must be well formed.
func (v *volume) svgText(name string) string {
	v.t.Helper()
	data, err := os.ReadFile(filepath.Join(v.root, name))
	check(v.t, err)
	var image struct {
		Text []string `xml:"g>text"`
	}
	check(v.t, xml.Unmarshal(data, &image))
	return strings.Join(image.Text, "\n")
}

func TestPlanPlots(t *testing.T) {
	t.Parallel()
	v := plan(t)
	v.ok("plan", "--preset", "skype", "--plot", "tradeoff.svg", "--plot-overhead", "overhead.PNG")
	for _, label := range []string{"k = 7,", "k = 14,", "rc, sustainable", "rc, as published", "hybrid"} {
		contains(t, v.svgText("tradeoff.svg"), label)
	}
	file, err := os.Open(filepath.Join(v.root, "overhead.PNG"))
	check(t, err)
	defer func() { check(t, file.Close()) }()
	_, err = png.Decode(file)
	check(t, err)
}

func TestPlanRefusals(t *testing.T) {
	t.Parallel()
	v := plan(t)
	for line, cause := range map[string]string{
		"--preset mars":                        "planetlab, microsoft",
		"--preset skype --trace x":             "described twice",
		"--availability 0.9":                   "go together",
		"--availability 97 --failure-rate 0.1": "97%",
		"--availability 0.9 --failure-rate -1": "failure rate of -1",
		"--availability NaN --failure-rate 0":  "give a number",
		"--preset skype --clean":               "apply to a trace",
		"--timeout 0s":                         "more than 0",
		"-k 0":                                 "from 1 to 255",
		"-k 1000000":                           "from 1 to 255",
		"--unavailability 0":                   "unavailability of 0",
		"--size 1,5TB":                         "without commas",
		"--plot x.jpg":                         ".svg or .png",
		"--plot nowhere/x.svg":                 "no directory",
		"trace.csv":                            "--trace",
	} {
		v.refuses(2, cause, append([]string{"plan"}, strings.Fields(line)...)...)
	}
	v.refuses(1, "no such file", "plan", "--trace", "missing.csv")
	v.refuses(1, "no code reaches", "plan", "--availability", "0.01", "--failure-rate", "0.1")
	v.refuses(1, "no trade-off", "plan", "--availability", "1", "--failure-rate", "0.1", "--plot", "x.svg")
}
