package main

import (
	"cmp"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
)

func rebalanceCommand() *cli.Command {
	return &cli.Command{
		Name: "rebalance", Usage: "move fragments until the peers are equally full",
		Flags: append([]cli.Flag{switchFlag("dry-run", "move nothing"), jsonFlag()}, repairFlags(fromMount)...),
		Action: onVolume(0, 0, func(c *cli.Context, t control.Target) error {
			report, err := run(c, control.Rebalance, t, repairOptions(c))
			if err != nil {
				return err
			}
			return cmp.Or(show(c, report, renderReport), verdictOfProblems(report.Problems))
		}),
	}
}
