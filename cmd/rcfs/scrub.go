package main

import (
	"cmp"
	"context"
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/repair"
)

func scrubCommand() *cli.Command {
	return &cli.Command{
		Name: "scrub", Usage: "verify every block, and regenerate what is missing or damaged",
		Description: "A host with sha256sum hashes its own fragments, and only 2% of them is downloaded, except once after a repair.\n" +
			"The exit status is that of status, for the state that the scrub leaves; or 1 if that is healthy, but there were problems.",
		Flags: append([]cli.Flag{
			switchFlag("quick", "check only that fragments are there, at their sizes"),
			&cli.GenericFlag{
				Name: "sample", Value: new(percent), DefaultText: "all that no host has hashed",
				Usage: "download and check only `PERCENT` of each fragment; 100 trusts no host",
			},
			switchFlag("due", "verify only what a mount would have by now, and sample S3 peers; run it daily on a volume that is not mounted"),
			durationFlag("scrub-interval", 30*day, "with --due, verify everything within each such `TIME`"),
			&cli.GenericFlag{
				Name: "time-limit", Value: new(duration), DefaultText: "none",
				Usage: "with --due, leave what is not verified after this `TIME` to the next run",
			},
			switchFlag("dry-run", "repair nothing"),
			&cli.IntFlag{Name: "helpers", Usage: "read from at most `D` peers for one repair", DefaultText: "all"},
			jsonFlag(),
		}, repairFlags(fromMount)...),
		Action: onVolume(0, 0, runScrub),
	}
}

var scrubOp = control.NewOp("scrub", func(ctx context.Context, o *control.Owner, options repair.ScrubOptions, progress repair.Progress) (repair.Report, error) {
	options.Options = o.Complete(options.Options)
	if download, err := o.Keeper().EstimateScrub(options); err == nil && download.Bytes > 0 { // the scrub meets any error too
		control.Notify(ctx, describeDownload(download))
	}
	return describeReport(o.Keeper().Scrub(ctx, options, progress))
})

func describeDownload(d repair.Download) string {
	if d.FromBuckets == 0 {
		return fmt.Sprintf("This will download about %s.", size(d.Bytes))
	}
	return fmt.Sprintf("This will download about %s, and %s of that from S3 peers, which may charge for it. --sample and --quick download less.",
		size(d.Bytes), size(d.FromBuckets))
}

func runScrub(c *cli.Context, t control.Target) error {
	options := repair.ScrubOptions{
		Options: repairOptions(c), Quick: c.Bool("quick"),
		Sampled: c.IsSet("sample"), Sample: float64(*c.Generic("sample").(*percent)) / 100,
	}
	options.Helpers = c.Int("helpers")
	if c.IsSet("helpers") && options.Helpers < 1 {
		return usagef(c, "--helpers must be at least k")
	}
	if options.Quick && options.Sampled {
		return usagef(c, "--quick reads no blocks, so it cannot take a --sample")
	}
	switch interval := durationOf(c, "scrub-interval"); {
	case !c.Bool("due") && (c.IsSet("scrub-interval") || c.IsSet("time-limit")):
		return usagef(c, "--scrub-interval and --time-limit need --due")
	case c.Bool("due") && (options.Quick || options.Sampled || interval == 0):
		return usagef(c, "--due goes with neither --quick nor --sample, and needs a --scrub-interval such as 30d")
	case c.Bool("due"):
		options.Interval, options.TimeLimit = interval, durationOf(c, "time-limit")
	}
	notices := os.Stdout
	if c.Bool("json") {
		notices = os.Stderr
	}
	c.Context = control.WithNotices(c.Context, func(text string) { _, _ = fmt.Fprintln(notices, text) })
	result, err := run(c, scrubOp, t, options)
	if err != nil {
		return err
	}
	return cmp.Or(show(c, result, renderReport), verdictOf(result.State), verdictOfProblems(result.Problems))
}
