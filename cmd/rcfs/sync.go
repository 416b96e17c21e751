package main

import (
	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
)

func syncCommand() *cli.Command {
	return &cli.Command{
		Name: "sync", Usage: "return when all that was written is on the peers",
		Action: onVolume(0, 0, func(c *cli.Context, t control.Target) error { return control.Sync(c.Context, t) }),
	}
}
