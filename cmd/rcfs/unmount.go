package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
)

func unmountCommand() *cli.Command {
	return &cli.Command{
		Name: "unmount", Aliases: []string{"umount"}, ArgsUsage: "[DIR]",
		Usage: "sync, unmount, and return when the volume is closed",
		Flags: []cli.Flag{switchFlag("force", "unmount even if changes cannot be committed, and lose them")},
		Action: onVolume(0, 1, func(c *cli.Context, t control.Target) error {
			if c.NArg() == 1 {
				dir, within, ok := control.Locate(c.Args().First())
				if !ok || within != "." {
					return fmt.Errorf("no volume is mounted on %s; findmnt -t fuse.rcfs lists the mounts", c.Args().First())
				}
				t.Dir = dir
			}
			return control.Unmount(c.Context, t, c.Bool("force"))
		}),
	}
}
