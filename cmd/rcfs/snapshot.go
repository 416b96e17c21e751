package main

import (
	"math"
	"path"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/volume"
)

func snapshotCommand() *cli.Command {
	onNames := func(name, usage string, action func(*cli.Context, control.Target) error) *cli.Command {
		return &cli.Command{Name: name, ArgsUsage: "NAME...", Usage: usage, Flags: []cli.Flag{jsonFlag()}, Action: onVolume(1, math.MaxInt, action)}
	}
	return &cli.Command{
		Name: "snapshot", Usage: "create, list, pin, delete or prune snapshots",
		Description: "rcfs restore --snapshot NAME gets files back from one. In the mount it is read-only under .snapshots/NAME,\n" +
			"which the root does not list. The name latest stands for the newest, unless one has that name.",
		Subcommands: []*cli.Command{
			{
				Name: "create", ArgsUsage: "[NAME]", Usage: "sync, and keep the files as they are now; the default name is the time",
				Flags: []cli.Flag{
					&cli.StringFlag{Name: "time", Usage: "date it `TIME`, such as 2025-01-31 or '2025-01-31 23:00:00'", DefaultText: "now"},
					&cli.StringFlag{Name: "tag", Usage: "give it a `TAG`, such as nightly; prune takes each tag by itself"}, jsonFlag(),
				},
				Action: onVolume(0, 1, runSnapshotCreate),
			},
			snapshotListCommand(),
			onNames("pin", "keep snapshots from prune and delete", func(c *cli.Context, t control.Target) error { return runSnapshotPin(c, t, true) }),
			onNames("unpin", "let prune and delete have snapshots again", func(c *cli.Context, t control.Target) error { return runSnapshotPin(c, t, false) }),
			onNames("delete", "delete snapshots; gc then frees their space", runSnapshotDelete),
			snapshotPruneCommand(),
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
	wanted := tree.Snapshot{Name: volume.Path(c.Args().First()), Time: time.Now(), Tag: c.String("tag")}
	if err := tree.CheckTag(wanted.Tag); err != nil {
		return usagef(c, "--tag: %v", err)
	}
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
	return show(c, created.Snapshot(), func(p *page, made tree.Snapshot) {
		p.linef("Made the snapshot %s", printable(path.Join(control.MountPoint(t), ".snapshots", string(made.Name))))
	})
}

func snapshotLine(s tree.Snapshot) string {
	return s.Time.Local().Format(time.DateTime) + "  " + printable(string(s.Name))
}

// snapshotNames returns the arguments. Each may also be the snapshot's path in the mount.
func snapshotNames(c *cli.Context) (names []volume.Path) {
	for _, name := range c.Args().Slice() {
		name = strings.TrimSuffix(name, "/")
		if path.Base(path.Dir(name)) == tree.SnapshotDirName {
			name = path.Base(name)
		}
		names = append(names, volume.Path(name))
	}
	return names
}

func runSnapshotPin(c *cli.Context, t control.Target, pinned bool) error {
	found, err := run(c, control.PinSnapshots, t, control.Pinning{Names: snapshotNames(c), Pinned: pinned})
	if err != nil {
		return err
	}
	did := "Unpinned"
	if pinned {
		did = "Pinned"
	}
	return show(c, found, func(p *page, found control.Snapshots) {
		for _, s := range found.Snapshots {
			p.linef("%s %s", did, printable(string(s.Name)))
		}
	})
}

func runSnapshotDelete(c *cli.Context, t control.Target) error {
	var wanted control.Snapshots
	for _, name := range snapshotNames(c) {
		wanted.Snapshots = append(wanted.Snapshots, tree.Snapshot{Name: name})
	}
	deleted, err := run(c, control.DeleteSnapshots, t, wanted)
	if err != nil {
		return err
	}
	return show(c, deleted, func(p *page, deleted control.Snapshots) {
		for _, s := range deleted.Snapshots {
			p.linef("delete  %s%s", snapshotLine(s), tagSuffix(s))
		}
		p.linef("Deleted %s. A mount frees the space by itself; otherwise run rcfs gc.", count(len(deleted.Snapshots), "snapshot"))
	})
}
