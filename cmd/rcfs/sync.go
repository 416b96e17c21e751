package main

import (
	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
)

func syncCommand() *cli.Command {
	return &cli.Command{
		Name: "sync", Usage: "return when all that was written is on the peers", ArgsUsage: "[DIR]",
		Description: "Given a mount point, it fails unless a volume is mounted there.",
		Action: onMountPoint(func(c *cli.Context, t control.Target) error {
			err := control.Sync(c.Context, t)
			if err == nil {
				warnIfUnmounted(t)
			}
			return err
		}),
	}
}

// warnIfUnmounted is for commands that follow a copy, which may have gone into a bare directory.
func warnIfUnmounted(t control.Target) {
	if control.MountPoint(t) == "" {
		warn([]string{"the volume is not mounted, so anything just copied to its mount point is not in it"})
	}
}
