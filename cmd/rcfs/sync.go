package main

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
)

func syncCommand() *cli.Command {
	return &cli.Command{
		Name: "sync", Usage: "return when all that was written is on the peers", ArgsUsage: "[DIR]",
		Description: "That includes what was written through memory maps. It warns if a peer is away, or data has less redundancy\n" +
			"than it should. Given a mount point, it fails unless a volume is mounted there.",
		Action: func(c *cli.Context) error {
			if os.Getenv(control.WritebackVariable) != "" {
				return runWriteback()
			}
			return onMountPoint(runSync)(c)
		},
	}
}

func runSync(c *cli.Context, t control.Target) error {
	shortfall, err := control.Sync(c.Context, t)
	if err == nil {
		warnIfUnmounted(t)
		warnOfShortfall(shortfall)
	}
	return err
}

// runWriteback is the child of a mount, which puts what it says into a message of its own.
func runWriteback() error {
	if err := control.RunWriteback(); err != nil {
		fmt.Fprintln(os.Stderr, describeError(err))
		return verdict(exitFailed)
	}
	return nil
}

// warnIfUnmounted is for commands that follow a copy, which may have gone into a bare directory.
func warnIfUnmounted(t control.Target) {
	if control.MountPoint(t) == "" {
		warn([]string{"the volume is not mounted, so anything just copied to its mount point is not in it"})
	}
}
