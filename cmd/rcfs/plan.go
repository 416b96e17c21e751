package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/model"
	"github.com/rcfs/rcfs/internal/model/chart"
	"github.com/rcfs/rcfs/internal/model/trace"
	"github.com/rcfs/rcfs/internal/uptime"
)

func planCommand() *cli.Command {
	return &cli.Command{
		Name: "plan", Usage: "compare the codes, and recommend one",
		Description: "Describe the peers with --preset, with --trace, or with --availability and --failure-rate. Without\n" +
			"any, it uses the volume's own record of its peers once that covers 7 days, and until then a preset.\n" +
			"A trace is a CSV file of node, up and down, in seconds or ISO dates, or an .avt file.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "preset", Usage: "peers like those of `SYSTEM`: " + strings.Join(model.PresetNames(), ", ")},
			&cli.StringFlag{Name: "trace", Usage: "peers like those whose uptimes are in `FILE`"},
			&cli.GenericFlag{Name: "availability", Value: new(share), DefaultText: "none", Usage: "a peer is up for this `SHARE` of the time"},
			&cli.GenericFlag{Name: "failure-rate", Value: new(share), DefaultText: "none", Usage: "this `SHARE` of the peers fails for good each day"},
			durationFlag("timeout", day, "in a trace or record, a peer that is down this `TIME` has failed"),
			switchFlag("clean", "in a trace or record, ignore outages in which most peers were down"),
			&cli.IntFlag{Name: "k", Value: 7, Usage: "any `K` fragments are enough"},
			&cli.GenericFlag{Name: "unavailability", Value: new(share(1e-6)), Usage: "data may be out of reach for this `SHARE` of the time"},
			&cli.GenericFlag{Name: "size", Value: new(amount(1e9)), Usage: "the `SIZE` of the data"},
			&cli.StringFlag{Name: "plot", Usage: "draw unavailability against traffic, for k and 2k, to an .svg or .png `FILE`"},
			&cli.StringFlag{Name: "plot-overhead", Usage: "draw the download of a repair against k to an .svg or .png `FILE`"},
			jsonFlag(),
		},
		Action: runPlan,
	}
}

type planResult struct {
	Source model.Source `json:"source"`
	model.Comparison
}

func runPlan(c *cli.Context) error {
	if err := checkPlanFlags(c); err != nil {
		return err
	}
	q := model.Question{K: c.Int("k"), Target: shareOf(c, "unavailability"), Size: int64(*c.Generic("size").(*amount))}
	if err := q.Check(); err != nil {
		return usageError{err}
	}
	source, err := sourceOf(c)
	if err != nil {
		return err
	}
	q.Environment = source.Environment
	comparison, err := model.Compare(q)
	if err == nil && c.IsSet("plot") {
		err = chart.Tradeoff(c.String("plot"), q)
	}
	if err == nil && c.IsSet("plot-overhead") {
		err = chart.Overhead(c.String("plot-overhead"))
	}
	if err != nil {
		return err
	}
	best := &comparison.Recommendation
	best.Command = fmt.Sprintf("rcfs init --code %s -n %d -k %d PEER...", best.Code, best.N, best.K)
	return show(c, planResult{source, comparison}, renderPlan)
}

func checkPlanFlags(c *cli.Context) error {
	preset, file, given := c.IsSet("preset"), c.IsSet("trace"), c.IsSet("availability") || c.IsSet("failure-rate")
	switch {
	case c.NArg() > 0:
		return usagef(c, "plan takes no arguments; give %q with --trace or --preset", c.Args().First())
	case preset && file || (preset || file) && given:
		return usagef(c, "the peers are described twice; give one of --preset, --trace, and --availability with --failure-rate")
	case c.IsSet("availability") != c.IsSet("failure-rate"):
		return usagef(c, "--availability and --failure-rate go together; give both")
	case (preset || given) && (c.IsSet("timeout") || c.Bool("clean")):
		return usagef(c, "--timeout and --clean apply to a trace or the volume's record; drop them")
	case durationOf(c, "timeout") == 0:
		return usagef(c, "--timeout must be more than 0")
	}
	return checkPlots(c, "plot", "plot-overhead")
}

func sourceOf(c *cli.Context) (source model.Source, err error) {
	method := trace.Method{Timeout: durationOf(c, "timeout"), Clean: c.Bool("clean")}
	switch {
	case c.IsSet("trace"):
		return model.FromFile(c.String("trace"), method)
	case c.IsSet("preset"):
		source, err = model.FromPreset(c.String("preset"))
	case c.IsSet("availability"):
		source, err = model.Given(model.Environment{Availability: shareOf(c, "availability"), FailureRate: shareOf(c, "failure-rate")})
	default:
		t, err := targetOf(c)
		if err != nil {
			return source, err
		}
		return model.FromVolume(t.Dir, uptime.Read, method)
	}
	if err != nil {
		return source, usageError{err}
	}
	return source, nil
}
