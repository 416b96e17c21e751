package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/statedir"
)

func nightlyCommand() *cli.Command {
	return &cli.Command{
		Name: "nightly", Usage: "back up, prune, free space, verify and check health, as a file says", ArgsUsage: "FILE",
		Description: "It runs backup, snapshot prune, gc, scrub --due and status. Each line of FILE is source = PATH, or a flag of\n" +
			"those without its dashes, such as keep-daily = 7. The snapshots are tagged with the file's name, and only\n" +
			"those are pruned. After a backup that has failed nothing is pruned, and on a mounted volume gc is left\n" +
			"to the mount. The exit status is that of the first command that fails. The timer rcfs-backup@NAME runs it.",
		Flags: []cli.Flag{switchFlag("dry-run", "only print the commands")},
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 1, 1); err != nil {
				return err
			}
			job, err := readNightlyJob(c, c.Args().First())
			if err != nil {
				return err
			}
			return onVolume(1, 1, job.run)(c)
		},
	}
}

func (j *nightlyJob) run(c *cli.Context, t control.Target) error {
	runner := stepRunner{c: c}
	if statedir.IsEncrypted(t.Dir) && !c.Bool("dry-run") {
		var err error
		runner.passphrase, err = t.Options.Passphrase() // asked once for all steps
		if err != nil {
			return err
		}
	}
	status := runner.run(j.backup)
	if hasSnapshot := status == exitOK || status == exitIncomplete; hasSnapshot {
		if j.prunes() {
			runner.run(j.prune)
		}
		if control.MountPoint(t) == "" { // a mount frees space by itself, and keeps what can be undone
			runner.run(j.gc)
		}
	}
	runner.run(j.scrub)
	runner.run(j.status)
	switch {
	case c.Err() != nil:
		return c.Err()
	case len(runner.failures) > 0:
		fmt.Fprintln(os.Stderr, "rcfs:", strings.Join(runner.failures, "; "))
		return verdict(runner.firstFailure)
	}
	return nil
}

// stepRunner runs each step in a process of its own, so that it does just what the command that is shown would.
type stepRunner struct {
	c            *cli.Context
	passphrase   string
	failures     []string
	firstFailure int
}

// run returns the step's exit status.
func (r *stepRunner) run(step *nightlyStep) int {
	if r.c.Err() != nil {
		return exitFailed
	}
	var common []string
	for _, name := range []string{"volume", "ssh-command", "peer-timeout"} {
		if r.c.IsSet(name) {
			common = append(common, fmt.Sprintf("--%s=%v", name, r.c.Generic(name)))
		}
	}
	args := slices.Concat(step.path, common, step.flags, step.args)
	fmt.Println("rcfs", shellQuoteAll(args))
	if r.c.Bool("dry-run") {
		return exitOK
	}
	status, err := exitOK, r.exec(r.c.Context, args)
	if err != nil {
		status = exitFailed
		if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.Exited() {
			status = exit.ExitCode()
		}
		r.failures, r.firstFailure = append(r.failures, fmt.Sprintf("%s ended with %v", strings.Join(step.path, " "), err)), cmp.Or(r.firstFailure, status)
	}
	return status
}

func (r *stepRunner) exec(ctx context.Context, args []string) error {
	cmd := exec.CommandContext(ctx, "/proc/self/exe", args...) // this program, even if it has been upgraded meanwhile
	cmd.Args[0], cmd.Stdout, cmd.Stderr = os.Args[0], os.Stdout, os.Stderr
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "RCFS_PASSWORD") }), "RCFS_PASSWORD="+r.passphrase)
	// In a group of its own the step hears of Ctrl-C only once, since a second signal would kill it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGTERM}
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	return cmd.Run()
}
