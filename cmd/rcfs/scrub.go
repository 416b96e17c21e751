package main

import (
	"cmp"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/repair"
)

func scrubCommand() *cli.Command {
	return &cli.Command{
		Name: "scrub", Usage: "verify every block, and regenerate what is missing or damaged",
		Description: "A host with sha256sum hashes its own fragments, and only 2% of them is downloaded.\n" +
			"The exit status is that of status, for the state that the scrub leaves.",
		Flags: append([]cli.Flag{
			switchFlag("quick", "check only that fragments are there, at their sizes"),
			&cli.GenericFlag{
				Name: "sample", Value: new(percent), DefaultText: "all that no host has hashed",
				Usage: "download and check only `PERCENT` of each fragment; 100 trusts no host",
			},
			switchFlag("dry-run", "repair nothing"),
			&cli.IntFlag{Name: "helpers", Usage: "read from at most `D` peers for one repair", DefaultText: "all"},
			jsonFlag(),
		}, repairFlags()...),
		Action: onVolume(0, 0, runScrub),
	}
}

func runScrub(c *cli.Context, t control.Target) error {
	options := repair.ScrubOptions{
		Options: repairOptions(c), Quick: c.Bool("quick"),
		Sampled: c.IsSet("sample"), Sample: float64(*c.Generic("sample").(*percent)) / 100,
	}
	if options.Helpers = c.Int("helpers"); c.IsSet("helpers") && options.Helpers < 1 {
		return usagef(c, "--helpers must be at least k")
	}
	if options.Quick && options.Sampled {
		return usagef(c, "--quick reads no blocks, so it cannot take a --sample")
	}
	report, err := run(c, control.Scrub, t, options)
	if err != nil {
		return err
	}
	return cmp.Or(show(c, report, renderReport), verdictOf(report.State))
}

func renderReport(p *page, r repair.Report) {
	switch {
	case r.HashedBytes > 0:
		p.linef("Verified %s by the hosts' hashes, and %s by download.", size(r.HashedBytes), size(r.VerifiedBytes))
	case r.VerifiedBytes > 0:
		p.linef("Verified %s.", size(r.VerifiedBytes))
	}
	if r.FragmentsToRepair > 0 {
		p.linef("Would regenerate %s.", count(r.FragmentsToRepair, "fragment"))
	}
	if r.FragmentsToMove > 0 {
		p.linef("Would move %s.", count(r.FragmentsToMove, "fragment"))
	}
	if r.FragmentsRepaired > 0 {
		p.linef("Regenerated %s, and uploaded %s.", count(r.FragmentsRepaired, "fragment"), size(r.RepairUploadBytes))
		p.linef("Downloaded %s for that: %.0f%% of the %s that Reed-Solomon would have.", size(r.RepairDownloadBytes),
			100*float64(r.RepairDownloadBytes)/float64(r.RepairedSourceBytes), size(r.RepairedSourceBytes))
	}
	if r.RescuedBytes > 0 {
		p.linef("Rescued %s from packs that cannot be regenerated.", size(r.RescuedBytes))
	}
	if r.FragmentsMoved > 0 {
		p.linef("Moved %s, %s.", count(r.FragmentsMoved, "fragment"), size(r.MovedBytes))
	}
	if r.RecordsRepaired > 0 {
		p.linef("Restored %s.", count(r.RecordsRepaired, "record"))
	}
	if r.Requests > 0 && r.FragmentsRepaired > 0 {
		p.linef("Made %s to S3 peers, %d of them for repairs.", count(int(r.Requests), "request"), r.RepairRequests)
	} else if r.Requests > 0 {
		p.linef("Made %s to S3 peers.", count(int(r.Requests), "request"))
	}
	p.problems(r.Problems)
	p.linef("The volume is %s.", r.State)
	p.ending(r.DamagedFiles, r.Next)
}

func (p *page) problems(problems []string) {
	for _, problem := range problems {
		p.linef("Problem: %s", oneLine(problem))
	}
}
