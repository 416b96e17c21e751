package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/retention"
	"github.com/rcfs/rcfs/internal/tree"
)

func snapshotPruneCommand() *cli.Command {
	keep := func(rule, periods string) cli.Flag {
		return &cli.IntFlag{Name: "keep-" + rule, Usage: "keep the last of each of the last `N` " + periods, DefaultText: "none"}
	}
	return &cli.Command{
		Name: "prune", Usage: "delete the snapshots that no rule keeps",
		Description: "The rules apply to the snapshots of each tag by themselves, and to those without one.\n" +
			"Only hours, days, weeks, months and years that have a snapshot count, in the local time zone. It always keeps pinned\n" +
			"snapshots, the one that was made last, and those whose dates are in doubt while they may be recent.",
		Flags: []cli.Flag{
			&cli.IntFlag{Name: "keep-last", Usage: "keep the last `N`", DefaultText: "none"},
			keep("hourly", "hours"), keep("daily", "days"), keep("weekly", "weeks"), keep("monthly", "months"), keep("yearly", "years"),
			&cli.GenericFlag{Name: "keep-within", Value: new(age), Usage: "keep all from the `TIME` before the newest, such as 14d", DefaultText: "none"},
			&cli.StringSliceFlag{Name: "tag", Usage: "prune only the snapshots with this `TAG`, or with '' those without one", DefaultText: "all"},
			switchFlag("dry-run", "change nothing"), jsonFlag(),
		},
		Action: onVolume(0, 0, runSnapshotPrune),
	}
}

func runSnapshotPrune(c *cli.Context, t control.Target) error {
	r := retention.Rules{
		Last: c.Int("keep-last"), Hourly: c.Int("keep-hourly"), Daily: c.Int("keep-daily"), Weekly: c.Int("keep-weekly"),
		Monthly: c.Int("keep-monthly"), Yearly: c.Int("keep-yearly"), Within: time.Duration(c.Generic("keep-within").(*age).duration),
	}
	if min(r.Last, r.Hourly, r.Daily, r.Weekly, r.Monthly, r.Yearly) < 0 || r == (retention.Rules{}) {
		return usagef(c, "prune needs a rule that keeps something, such as --keep-daily 7, and no negative one")
	}
	pruning, err := control.Prune(c.Context, t, r, c.StringSlice("tag"), c.Bool("dry-run"))
	if err != nil {
		return err
	}
	var kept []tree.Snapshot
	for _, verdict := range pruning.Kept {
		kept = append(kept, verdict.Snapshot)
	}
	warnOfDates(kept)
	for _, tag := range c.StringSlice("tag") {
		if !slices.ContainsFunc(kept, func(s tree.Snapshot) bool { return s.Tag == tag }) {
			warn([]string{fmt.Sprintf("no snapshot has the tag %q", tag)})
		}
	}
	return show(c, pruning, func(p *page, pruning control.Pruning) {
		for _, s := range pruning.Deleted {
			p.linef("delete  %s%s", snapshotLine(s), tagSuffix(s))
		}
		for _, s := range pruning.Kept {
			p.linef("keep    %s  (%s)%s", snapshotLine(s.Snapshot), strings.Join(s.KeptAs, ", "), tagSuffix(s.Snapshot))
		}
		did := "Deleted"
		if c.Bool("dry-run") {
			did = "Would delete"
		}
		p.linef("%s %s, which leaves %d.", did, count(len(pruning.Deleted), "snapshot"), len(pruning.Kept))
	})
}

func tagSuffix(s tree.Snapshot) string {
	if s.Tag == "" {
		return ""
	}
	return "  tag " + printable(s.Tag)
}
