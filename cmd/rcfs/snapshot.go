package main

import (
	"math"
	"path"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/retention"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/volume"
)

func snapshotCommand() *cli.Command {
	keep := func(rule, what string) cli.Flag {
		return &cli.IntFlag{Name: "keep-" + rule, Usage: "keep " + what, DefaultText: "none"}
	}
	return &cli.Command{
		Name: "snapshot", Usage: "create, list, delete or prune snapshots",
		Description: "A snapshot is read-only under .snapshots/NAME in the root of the mount, which does not list it.\n" +
			"To restore a file, copy it from there.",
		Subcommands: []*cli.Command{
			{
				Name: "create", ArgsUsage: "[NAME]", Usage: "sync, and keep the files as they are now; the default name is the time",
				Flags: []cli.Flag{
					&cli.StringFlag{Name: "time", Usage: "date it `TIME`, such as 2025-01-31 or '2025-01-31 23:00:00'", DefaultText: "now"}, jsonFlag(),
				},
				Action: onVolume(0, 1, runSnapshotCreate),
			},
			{Name: "list", Usage: "show the snapshots, oldest first", Flags: []cli.Flag{jsonFlag()}, Action: onVolume(0, 0, runSnapshotList)},
			{
				Name: "delete", ArgsUsage: "NAME...", Usage: "delete snapshots; gc then frees their space",
				Flags: []cli.Flag{jsonFlag()}, Action: onVolume(1, math.MaxInt, runSnapshotDelete),
			},
			{
				Name: "prune", Usage: "delete the snapshots that no rule keeps",
				Description: "Only days, weeks, months and years that have a snapshot count, in the local time zone.\n" +
					"It always keeps the snapshot that was made last, and those whose dates are in doubt while they may be recent.",
				Flags: []cli.Flag{
					keep("last", "the last `N`"), keep("daily", "the last of each of the last `N` days"),
					keep("weekly", "the last of each of the last `N` weeks"), keep("monthly", "the last of each of the last `N` months"),
					keep("yearly", "the last of each of the last `N` years"), switchFlag("dry-run", "change nothing"), jsonFlag(),
				},
				Action: onVolume(0, 0, runSnapshotPrune),
			},
		},
	}
}

func parseTime(text string) (when time.Time, err error) {
	for _, layout := range []string{time.RFC3339, time.DateTime, "2006-01-02T15:04:05", "2006-01-02 15:04", time.DateOnly} {
		if when, err = time.ParseInLocation(layout, text, time.Local); err == nil {
			break
		}
	}
	return when, err
}

func runSnapshotCreate(c *cli.Context, t control.Target) (err error) {
	wanted := tree.Snapshot{Name: volume.Path(c.Args().First()), Time: time.Now()}
	if err := tree.CheckSnapshotName(c.Args().First()); c.NArg() > 0 && err != nil {
		return usageError{err}
	}
	if c.IsSet("time") {
		if wanted.Time, err = parseTime(c.String("time")); err != nil {
			return usagef(c, "%q is no time such as 2025-01-31 or '2025-01-31 23:00:00'", c.String("time"))
		}
	}
	created, err := control.CreateSnapshot(c.Context, t, wanted)
	if err != nil {
		return err
	}
	warnIfUnmounted(t)
	warnOfShortfall(created.Shortfall)
	warnOfDates(created.All)
	made := tree.Snapshot{Name: created.Name, Time: created.Time, Number: created.Number}
	return show(c, made, func(p *page, made tree.Snapshot) {
		p.linef("Made the snapshot %s", printable(path.Join(control.MountPoint(t), ".snapshots", string(made.Name))))
	})
}

func snapshotLine(s tree.Snapshot) string {
	return s.Time.Local().Format(time.DateTime) + "  " + printable(string(s.Name))
}

func runSnapshotList(c *cli.Context, t control.Target) error {
	list, err := run(c, control.ListSnapshots, t, struct{}{})
	if err != nil {
		return err
	}
	warnOfDates(list.Snapshots)
	return show(c, list, func(p *page, list control.Snapshots) {
		for _, s := range list.Snapshots {
			p.linef("%s", snapshotLine(s))
		}
	})
}

func runSnapshotDelete(c *cli.Context, t control.Target) error {
	var wanted control.Snapshots
	for _, name := range c.Args().Slice() {
		name = strings.TrimSuffix(name, "/")
		if path.Base(path.Dir(name)) == ".snapshots" {
			name = path.Base(name)
		}
		wanted.Snapshots = append(wanted.Snapshots, tree.Snapshot{Name: volume.Path(name)})
	}
	deleted, err := run(c, control.DeleteSnapshots, t, wanted)
	if err != nil {
		return err
	}
	return show(c, deleted, func(p *page, deleted control.Snapshots) {
		p.linef("Deleted %s. A mount frees the space by itself; otherwise run rcfs gc.", count(len(deleted.Snapshots), "snapshot"))
	})
}

func runSnapshotPrune(c *cli.Context, t control.Target) error {
	r := retention.Rules{
		Last: c.Int("keep-last"), Daily: c.Int("keep-daily"), Weekly: c.Int("keep-weekly"),
		Monthly: c.Int("keep-monthly"), Yearly: c.Int("keep-yearly"),
	}
	if min(r.Last, r.Daily, r.Weekly, r.Monthly, r.Yearly) < 0 || r == (retention.Rules{}) {
		return usagef(c, "prune needs a rule that keeps something, such as --keep-daily 7, and no negative one")
	}
	pruning, err := control.Prune(c.Context, t, r, c.Bool("dry-run"))
	if err != nil {
		return err
	}
	var kept []tree.Snapshot
	for _, verdict := range pruning.Kept {
		kept = append(kept, verdict.Snapshot)
	}
	warnOfDates(kept)
	return show(c, pruning, func(p *page, pruning control.Pruning) {
		for _, s := range pruning.Deleted {
			p.linef("delete  %s", snapshotLine(s))
		}
		for _, s := range pruning.Kept {
			p.linef("keep    %s  (%s)", snapshotLine(s.Snapshot), strings.Join(s.KeptAs, ", "))
		}
		did := "Deleted"
		if c.Bool("dry-run") {
			did = "Would delete"
		}
		p.linef("%s %s, which leaves %d.", did, count(len(pruning.Deleted), "snapshot"), len(pruning.Kept))
	})
}
