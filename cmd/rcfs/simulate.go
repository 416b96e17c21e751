package main

import (
	"cmp"
	"errors"
	"os"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/rcfs/rcfs/internal/model"
	"github.com/rcfs/rcfs/internal/model/chart"
	"github.com/rcfs/rcfs/internal/model/churn"
)

func simulateCommand() *cli.Command {
	return &cli.Command{
		Name: "simulate", Usage: "lose and repair fragments in memory, and measure the repairs",
		Description: "One fragment at a time is lost and repaired with the real code, and every set of k fragments must\n" +
			"then give back the same bytes. No volume is touched.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "code", Value: "rc", Usage: "the erasure `CODE`"},
			&cli.IntFlag{Name: "n", Usage: "`N` fragments", DefaultText: "6, or half as many again as k"},
			&cli.IntFlag{Name: "k", Usage: "any `K` fragments are enough", DefaultText: "about two thirds of n"},
			&cli.IntFlag{Name: "repairs", Value: 100, Usage: "run `R` repairs"},
			&cli.IntFlag{Name: "helpers", Usage: "each repair can reach `D` survivors, drawn at random", DefaultText: "all"},
			&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "the `SEED` of the losses and the bytes"},
			switchFlag("unguarded", "repair rc by the published rule, which loses data"),
			&cli.StringFlag{Name: "plot", Usage: "draw each repair's download to an .svg or .png `FILE`"},
			jsonFlag(),
		},
		Action: runSimulate,
	}
}

func runSimulate(c *cli.Context) error {
	if err := cmp.Or(wantArgs(c, 0, 0), checkPlots(c, "plot"), checkCounts(c)); err != nil {
		return err
	}
	simulation, err := churn.New(churn.Scenario{
		Code: c.String("code"), N: c.Int("n"), K: c.Int("k"), Repairs: c.Int("repairs"), Helpers: c.Int("helpers"),
		Seed: c.Uint64("seed"), Unguarded: c.Bool("unguarded"),
	})
	if err != nil {
		return usageError{err}
	}
	bar := progressbar.NewOptions(c.Int("repairs"),
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionSetDescription("repairing"), progressbar.OptionShowCount(), progressbar.OptionSetWidth(20),
		progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true))
	result, err := simulation.Run(c.Context, func() { _ = bar.Add(1) })
	_ = bar.Clear()
	if c.Err() != nil {
		return errors.New("interrupted; fewer --repairs or a smaller n take less time")
	}
	if err == nil && c.IsSet("plot") {
		err = chart.Downloads(c.String("plot"), result)
	}
	if err != nil {
		return err
	}
	err = show(c, result, renderSimulation)
	if err == nil && !result.Decodable && !result.Unguarded {
		return verdict(exitFailed)
	}
	return err
}

func renderSimulation(p *page, r churn.Result) {
	p.linef("Ran %s of code %s, n = %d, k = %d, each with %s in reach.", count(r.Repairs, "repair"), r.Code, r.N, r.K, count(r.Helpers, "helper"))
	if r.Unguarded {
		p.linef("They followed the published rule, without the guard. No volume does that.")
	}
	p.linef("The first downloaded %.3f of the pack, and the mean was %.3f. Reed-Solomon downloads 1.", r.FirstDownload, r.MeanDownload)
	switch {
	case model.Scheme(r.Code) == model.Hybrid:
		p.linef("Reading a full copy on a local disk costs no traffic. That leaves the upload: %.3f on average, and at least %.3f.", r.MeanUpload, r.Bound)
	case r.Unguarded:
		p.linef("The bound is %.3f for one repair, but %.3f for the worst run of them.", r.FirstBound, r.Bound)
	default:
		p.linef("The bound for fragments of this size, over the worst run of repairs, is %.3f.", r.Bound)
	}
	failure := r.FirstFailure
	if failure == nil {
		p.linef("Every set of %s gave back the pack, throughout.", count(r.K, "fragment"))
		return
	}
	p.linef("After repair %d, fragments %v no longer gave back the pack.", failure.Repair, failure.Fragments)
	if failure.MaxFlow < r.Symbols {
		p.linef("At most %d of its %d symbols can have reached them.", failure.MaxFlow, r.Symbols)
	}
	if r.LostAt > 0 {
		p.linef("After repair %d the pack was gone, with all %d fragments intact.", r.LostAt, r.N)
	}
}
