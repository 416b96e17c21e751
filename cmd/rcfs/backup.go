package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/archive/backup"
	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/pattern"
	"github.com/rcfs/rcfs/internal/tree"
)

func backupCommand() *cli.Command {
	return &cli.Command{
		Name: "backup", ArgsUsage: "SOURCE...", Usage: "copy files and directories into the volume, and make a snapshot",
		Description: "Each source replaces what has its last name in the volume: a/docs becomes /docs. Only what has changed is read.\n" +
			"It exits with 6 if some files could not be read. Those are named, and their earlier copies stay.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "into", Usage: "put the sources into the volume's directory `PATH`", DefaultText: "/"},
			&cli.StringFlag{Name: "name", Usage: "call the snapshot `NAME`", DefaultText: "the time"},
			&cli.StringFlag{Name: "tag", Usage: "give the snapshot a `TAG`; each tag is pruned by itself"},
			&cli.StringSliceFlag{Name: "exclude", KeepSpace: true, Usage: "leave out what matches `PATTERN`, such as '*.tmp' or /docs/old"},
			&cli.StringSliceFlag{Name: "exclude-file", KeepSpace: true, Usage: "leave out what matches a line of `FILE`"},
			switchFlag("exclude-caches", "leave out the content of directories that have a CACHEDIR.TAG"),
			&cli.BoolFlag{Name: "one-file-system", Aliases: []string{"x"}, Usage: "do not enter other filesystems below a source", DisableDefaultText: true},
			switchFlag("delete-excluded", "remove from the volume what is left out now; older snapshots keep it"),
			switchFlag("allow-empty", "go on if a source is missing, or is empty where it had files"),
			switchFlag("ignore-inode", "take a file for unchanged by its size and mtime alone"),
			switchFlag("reread", "read all files, also those that look unchanged"),
			switchFlag("stdin-from-command", "store the output of the command that follows --, unless that fails"),
			&cli.StringFlag{Name: "stdin-filename", Value: "stdin", Usage: "store that output as the file `NAME`"},
			&cli.GenericFlag{Name: "bwlimit", Value: new(rate), DefaultText: "0 for none", Usage: "cap the uploads at `RATE`, such as 5MB or 20Mbit, per second"},
			switchFlag("dry-run", "change nothing, and list what would change"),
			&cli.BoolFlag{Name: "verbose", Aliases: []string{"v"}, Usage: "list what changes", DisableDefaultText: true},
			jsonFlag(),
		},
		Action: onVolume(1, math.MaxInt, runBackup),
	}
}

func runBackup(c *cli.Context, t control.Target) error {
	b, err := backupOf(c, t)
	if err != nil {
		return err
	}
	report := newBackupReport(c)
	if c.Bool("stdin-from-command") {
		name := path.Clean("/" + c.String("stdin-filename"))
		if name == "/" || b.Options.DryRun {
			return usagef(c, "--stdin-from-command needs a --stdin-filename such as dump.sql, and has no dry run")
		}
		b.Options.Into = path.Join("/", b.Options.Into, path.Dir(name))[1:]
		b.Pass = func(ctx context.Context, v backup.Volume, options backup.Options) error {
			return backUpOutput(ctx, v, c.Args().Slice(), path.Base(name), options, report.tally)
		}
	} else {
		var sources []string
		for _, source := range c.Args().Slice() {
			sources = append(sources, expandHome(source))
		}
		b.Pass = func(ctx context.Context, v backup.Volume, options backup.Options) error {
			return backup.Paths(ctx, v, sources, options, report.tally)
		}
	}
	tuneMemory()
	done, err := b.Run(c.Context, t)
	report.meter.clear()
	if err != nil {
		return explainBackupError(err)
	}
	return report.finish(done)
}

// backupOf returns all that the flags say.
func backupOf(c *cli.Context, t control.Target) (b control.Backup, err error) {
	b.Snapshot, b.BytesPerSecond = tree.Snapshot{Name: format.Path(c.String("name")), Tag: c.String("tag")}, rateOf(c, "bwlimit")
	b.Options = backup.Options{
		ExcludeCaches: c.Bool("exclude-caches"), OneFileSystem: c.Bool("one-file-system"), DeleteExcluded: c.Bool("delete-excluded"),
		AllowEmpty: c.Bool("allow-empty"), IgnoreInode: c.Bool("ignore-inode"), Reread: c.Bool("reread"), DryRun: c.Bool("dry-run"),
	}
	if err := tree.CheckSnapshotName(c.String("name")); c.IsSet("name") && err != nil {
		return b, usagef(c, "--name: %v", err)
	}
	if err := tree.CheckTag(c.String("tag")); c.IsSet("tag") && err != nil {
		return b, usagef(c, "--tag: %v", err)
	}
	if c.IsSet("stdin-filename") && !c.Bool("stdin-from-command") {
		return b, usagef(c, "--stdin-filename is for --stdin-from-command")
	}
	if c.String("into") != "" {
		into, err := volumePath(t, c.String("into"))
		if err != nil {
			return b, err
		}
		b.Options.Into = string(into)
	}
	b.Options.Exclude, err = excludesOf(c)
	return b, err
}

// excludesOf returns the patterns in the files of --exclude-file, and then those of --exclude.
func excludesOf(c *cli.Context) (pattern.Set, error) {
	var patterns []string
	for _, file := range c.StringSlice("exclude-file") {
		data, err := os.ReadFile(expandHome(file))
		if err != nil {
			return nil, fmt.Errorf("--exclude-file: %w; give a file with a pattern on each line", err)
		}
		listed, err := pattern.ReadList(data)
		if err != nil {
			return nil, usagef(c, "--exclude-file %s, %v", file, err)
		}
		patterns = append(patterns, listed...)
	}
	set, err := parsePatterns(append(patterns, c.StringSlice("exclude")...))
	if err != nil {
		return nil, usagef(c, "--exclude: %v", err)
	}
	return set, nil
}

// parsePatterns takes a leading ~/ for the home directory. ~* and the like are patterns for names.
func parsePatterns(typed []string) (pattern.Set, error) {
	var patterns []string
	for _, text := range typed {
		if rest := strings.TrimPrefix(text, "!"); strings.HasPrefix(rest, "~/") {
			text = strings.TrimSuffix(text, rest) + expandHome(rest)
		}
		patterns = append(patterns, text)
	}
	return pattern.Parse(patterns)
}

func explainBackupError(err error) error {
	_, refused := errors.AsType[*backup.Refusal](err)
	switch {
	case !refused:
		return err
	case errors.Is(err, backup.ErrMissing):
		return fmt.Errorf("%w, so nothing was changed; check its name and that its disk is mounted, or go on without it by --allow-empty", err)
	case errors.Is(err, backup.ErrEmpty):
		return fmt.Errorf("%w, so nothing was changed; if a disk is not mounted, mount it, or else empty the copy by --allow-empty", err)
	case errors.Is(err, backup.ErrReserved):
		return fmt.Errorf("%w; choose a directory with --into", err)
	}
	return fmt.Errorf("%w; nothing was changed", err)
}
