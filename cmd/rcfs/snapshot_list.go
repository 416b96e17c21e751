package main

import (
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
)

func snapshotListCommand() *cli.Command {
	return &cli.Command{
		Name: "list", Usage: "show the snapshots, oldest first",
		Description: "Each line has the time, the name, the number of files, their size, and the distinct content that neither the\n" +
			"current files nor any other snapshot has. Then come the tag, and whether it is pinned.",
		Flags: []cli.Flag{jsonFlag()}, Action: onVolume(0, 0, runSnapshotList),
	}
}

type snapshotList struct {
	Snapshots format.List[control.SizedSnapshot] `json:"snapshots"`
}

func runSnapshotList(c *cli.Context, t control.Target) error {
	list, err := control.ListSizedSnapshots(c.Context, t)
	if err != nil {
		return err
	}
	var snapshots []tree.Snapshot
	for _, s := range list {
		snapshots = append(snapshots, s.Snapshot)
	}
	warnOfDates(snapshots)
	return show(c, snapshotList{list}, func(p *page, list snapshotList) {
		width := 0
		for _, s := range snapshots {
			width = max(width, utf8.RuneCountInString(snapshotLine(s)))
		}
		for _, s := range list.Snapshots {
			if s.Size == nil {
				p.linef("%s", snapshotLine(s.Snapshot))
				continue
			}
			labels := tagSuffix(s.Snapshot)
			if s.Pinned {
				labels += "  pinned"
			}
			p.linef("%-*s  %10s %-5s  %8s  %8s only here%s", width, snapshotLine(s.Snapshot),
				humanize.Comma(s.Files), english.PluralWord(int(s.Files), "file", ""), size(s.Bytes), size(s.ExclusiveBytes), labels)
		}
	})
}
