package main

import (
	"cmp"
	"context"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/repair"
)

func rebalanceCommand() *cli.Command {
	return &cli.Command{
		Name: "rebalance", Usage: "move fragments until the peers are equally full",
		Flags: append([]cli.Flag{switchFlag("dry-run", "move nothing"), jsonFlag()}, repairFlags(fromMount)...),
		Action: onVolume(0, 0, func(c *cli.Context, t control.Target) error {
			result, err := run(c, rebalanceOp, t, repairOptions(c))
			if err != nil {
				return err
			}
			return cmp.Or(show(c, result, renderReport), verdictOfProblems(result.Problems))
		}),
	}
}

var rebalanceOp = control.NewOp("rebalance", func(ctx context.Context, o *control.Owner, options repair.Options, progress repair.Progress) (repair.Report, error) {
	return describeReport(o.Keeper().Rebalance(ctx, o.Complete(options), progress))
})
