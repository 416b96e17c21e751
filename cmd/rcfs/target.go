package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/core"
)

// targetOf returns the volume that the flags name.
func targetOf(c *cli.Context) (control.Target, error) {
	dir := c.String("volume")
	if dir == "" {
		state := os.Getenv("XDG_STATE_HOME")
		if !filepath.IsAbs(state) {
			home, err := os.UserHomeDir()
			if err != nil {
				return control.Target{}, errors.New("there is no home directory for the volume's state; name one with --volume")
			}
			state = filepath.Join(home, ".local", "state")
		}
		dir = filepath.Join(state, "rcfs", "default")
	}
	t := control.Target{Dir: control.Resolve(dir), DescribeError: describeError}
	if state, ok := mountedOn(dir); ok {
		t.Dir = state
	}
	t.Options.WriteTimeout = core.DefaultWriteTimeout
	t.Options.Peers.SSHCommand, t.Options.Peers.Timeout = c.String("ssh-command"), durationOf(c, "peer-timeout")
	t.Options.Passphrase = sync.OnceValues(func() (string, error) { return passphraseOf(c).Read(c.Context) })
	return t, nil
}

// onVolume returns an action that checks the number of arguments, and finds the volume.
func onVolume(least, most int, action func(*cli.Context, control.Target) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := wantArgs(c, least, most); err != nil {
			return err
		}
		t, err := targetOf(c)
		if err != nil {
			return err
		}
		return action(c, t)
	}
}

// mountedOn returns the state directory of the volume whose mount point dir is.
func mountedOn(dir string) (state string, ok bool) {
	state, within, ok := control.Locate(dir)
	return state, ok && within == "."
}

// onMountPoint is [onVolume] for a command whose argument, if it has one, is a mount point.
func onMountPoint(action func(*cli.Context, control.Target) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		if c.NArg() == 1 {
			state, ok := mountedOn(c.Args().First())
			if !ok {
				return fmt.Errorf("no volume is mounted on %s; findmnt -t fuse.rcfs lists the mounts", c.Args().First())
			}
			if err := c.Set("volume", state); err != nil {
				return err
			}
		}
		return onVolume(0, 1, action)(c)
	}
}

// namedVolume returns the --volume that the next command would need too, or "".
func namedVolume(c *cli.Context) string {
	if dir := c.String("volume"); dir != os.Getenv("RCFS_VOLUME") && dir != expandHome(os.Getenv("RCFS_VOLUME")) {
		return dir
	}
	return ""
}
