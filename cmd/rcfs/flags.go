package main

import (
	"time"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/repair"
)

func commonFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{
			Name: "volume", EnvVars: []string{"RCFS_VOLUME"}, Usage: "the volume's state directory, or its mount point, is `DIR`",
			DefaultText: "$XDG_STATE_HOME/rcfs/default",
		},
		&cli.StringFlag{
			Name: "ssh-command", EnvVars: []string{"RCFS_SSH_COMMAND"}, Usage: "reach SSH peers with `COMMAND`",
			DefaultText: "the one given to init or recover, or ssh",
		},
		durationFlag("peer-timeout", 15*time.Second, "take a peer for offline after this `TIME` of silence", "RCFS_PEER_TIMEOUT"),
		&cli.StringFlag{Name: "password-file", EnvVars: []string{"RCFS_PASSWORD_FILE"}, Usage: "read the passphrase from `FILE`"},
		&cli.StringFlag{
			Name: "password-command", EnvVars: []string{"RCFS_PASSWORD_COMMAND"},
			Usage: "take the passphrase from the output of a shell `COMMAND`", DefaultText: "$RCFS_PASSWORD, or ask",
		},
	}
}

func jsonFlag() cli.Flag { return switchFlag("json", "print one JSON object") }

func switchFlag(name, usage string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: usage, DisableDefaultText: true}
}

// Other commands take what they are not given from the mount.
const fromMount = "the mount's, or "

// bwlimitFlag takes how the text of its default begins, as do repairFlags.
func bwlimitFlag(from string) cli.Flag {
	return &cli.GenericFlag{
		Name: "bwlimit", Value: new(rate), DefaultText: from + "0 for none",
		Usage: "cap the traffic of upkeep at `RATE` in each direction, such as 5MB or 20Mbit, per second",
	}
}

// repairFlags are those of every command that moves fragments.
func repairFlags(from string) []cli.Flag {
	deadAfter := new(duration(control.DefaultDeadAfter))
	return []cli.Flag{bwlimitFlag(from), &cli.GenericFlag{
		Name: "dead-after", Value: deadAfter, DefaultText: from + deadAfter.String(),
		Usage: "regenerate a peer's fragments elsewhere once it has been away this `TIME`",
	}}
}

// repairOptions leaves what was not given to the mount, if there is one.
func repairOptions(c *cli.Context) repair.Options {
	options := repair.Options{DeadAfter: control.Inherit, BytesPerSecond: control.Inherit, DryRun: c.Bool("dry-run")}
	if c.IsSet("bwlimit") {
		options.BytesPerSecond = rateOf(c, "bwlimit")
	}
	if c.IsSet("dead-after") {
		options.DeadAfter = durationOf(c, "dead-after")
	}
	return options
}
