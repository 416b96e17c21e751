// Command rcfs is a backup volume: it stores files, from its own commands or through a FUSE mount, as
// regenerating-code fragments on directories, SSH hosts and S3 buckets.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"
)

func main() {
	// Only a mount logs; other commands say all they have to say in their results.
	slog.SetDefault(slog.New(slog.DiscardHandler))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	app := newApp()
	os.Exit(exitStatus(app.RunContext(announcingWaits(ctx), flagsFirst(app, fromFstab(app, os.Args)))))
}

func newApp() *cli.App {
	app := &cli.App{
		Name:  "rcfs",
		Usage: "a backup volume on the disks, SSH hosts and S3 buckets you already have",
		Description: "Make a volume with init. Then use backup and restore, which need no FUSE, or mount it and use cp or rsync.\n" +
			"ls, cat, find, versions and diff look into any snapshot. If this machine is lost, recover needs one peer's address.\n" +
			"Any k of its n peers give everything back, and scrub regenerates what a lost peer held.\n\n" +
			"Exit status: 0 done or healthy, 1 failed, 2 wrong usage, 3 degraded, 4 some data cannot be read,\n" +
			"6 done, but for the files that backup or restore has named.",
		Flags: commonFlags(),
		Commands: []*cli.Command{
			initCommand(), backupCommand(), restoreCommand(), lsCommand(), catCommand(), findCommand(), versionsCommand(),
			diffCommand(), undoCommand(), purgeCommand(), nightlyCommand(),
			mountCommand(), syncCommand(), unmountCommand(), statusCommand(), scrubCommand(),
			peerCommand(), rebalanceCommand(), gcCommand(), recodeCommand(), recoverCommand(), rescueSheetCommand(),
			snapshotCommand(), keyCommand(), planCommand(), simulateCommand(), manualCommand(), completionCommand(),
			completeCommand(), beforeUmountCommand(), autoUnmountCommand(), generatorCommand(),
		},
		Action:                    noSuchCommand,
		OnUsageError:              onWrongFlag,
		ExitErrHandler:            func(*cli.Context, error) {},
		DisableSliceFlagSeparator: true,
	}
	app.Version = version()
	finish(app.Commands)
	return app
}

// finish gives all commands what they have in common.
func finish(commands []*cli.Command) {
	for _, c := range commands {
		c.OnUsageError = onWrongFlag
		finish(c.Subcommands)
		if len(c.Subcommands) > 0 {
			c.Action = noSuchCommand
		} else {
			c.HideHelpCommand = true // "help" may be the name of a directory
			c.Before = beforeCommand
		}
		c.Flags = append(c.Flags, commonFlags()...)
	}
}

func beforeCommand(c *cli.Context) error {
	running = c
	return expandHomes(c)
}

func exitStatus(err error) int {
	if err == nil {
		return exitOK
	}
	if code, ok := errors.AsType[verdict](err); ok {
		return int(code)
	}
	message, code := describeError(err), exitFailed
	if errors.Is(err, context.Canceled) {
		message = "interrupted, and nothing is lost; a mount goes on with repairs by itself, and running the command again takes up what is left"
	}
	_, usage := errors.AsType[usageError](err)
	if _, noHelpTopic := errors.AsType[cli.ExitCoder](err); usage || noHelpTopic {
		code = exitUsage
	}
	fmt.Fprintln(os.Stderr, "rcfs:", forPasting(oneLine(message)))
	return code
}
