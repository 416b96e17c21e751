package main

import (
	"cmp"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/repair"
)

func gcCommand() *cli.Command {
	return &cli.Command{
		Name: "gc", Usage: "free the packs that no file needs, and the fragments that crashes left",
		Flags: []cli.Flag{switchFlag("dry-run", "delete nothing"), jsonFlag()},
		Action: onVolume(0, 0, func(c *cli.Context, t control.Target) error {
			freed, err := run(c, control.Collect, t, c.Bool("dry-run"))
			if err != nil {
				return err
			}
			return cmp.Or(show(c, freed, func(p *page, freed repair.Collection) {
				verb := "Freed"
				if c.Bool("dry-run") {
					verb = "Would free"
				}
				p.linef("%s %s in %s.", verb, size(freed.FreedBytes), count(int(freed.ObjectsDeleted), "object"))
				p.problems(freed.Problems)
			}), verdictOfProblems(freed.Problems))
		}),
	}
}
