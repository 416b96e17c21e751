package main

import (
	"cmp"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/repair"
)

func gcCommand() *cli.Command {
	return &cli.Command{
		Name: "gc", Usage: "free the space of deleted and overwritten data, and what crashes left",
		Description: "A mount does this by itself. Typed, it also repacks packs that are only partly unused.",
		Flags:       []cli.Flag{switchFlag("dry-run", "change nothing"), bwlimitFlag(fromMount), jsonFlag()},
		Action: onVolume(0, 0, func(c *cli.Context, t control.Target) error {
			freed, err := run(c, control.Collect, t, repairOptions(c))
			if err != nil {
				return err
			}
			return cmp.Or(show(c, freed, func(p *page, freed repair.Collection) {
				repacked, deleted := "Repacked", "Freed"
				if c.Bool("dry-run") {
					repacked, deleted = "Would repack", "Would free"
				}
				if freed.PacksRepacked > 0 {
					p.linef("%s the %s still needed of %s.", repacked, size(freed.RepackedBytes), count(freed.PacksRepacked, "pack"))
				}
				p.linef("%s %s in %s.", deleted, size(freed.FreedBytes), count(int(freed.ObjectsDeleted), "object"))
				if freed.Deferred != "" {
					p.linef("Some packs are left as they are, since %s.", freed.Deferred)
				}
				p.problems(freed.Problems)
			}), verdictOfProblems(freed.Problems))
		}),
	}
}
