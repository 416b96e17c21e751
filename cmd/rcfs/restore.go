package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/archive/restore"
	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/localpath"
	"github.com/rcfs/rcfs/internal/tree"
)

func restoreCommand() *cli.Command {
	return &cli.Command{
		Name: "restore", Usage: "copy files out of the volume, mounted or not", ArgsUsage: "PATH... DEST",
		Description: "As cp -a: /docs becomes DEST/docs, and / fills DEST itself. A file gets its name only once it is whole,\n" +
			"so running the command again finishes an interrupted restore. It restores all that it can, and if it\n" +
			"names files that it could not, exits with 6.",
		Flags: append(pastFlags(),
			&cli.StringSliceFlag{Name: "include", KeepSpace: true, Usage: "restore only what matches `PATTERN`, such as '*.jpg' or /docs/taxes"},
			&cli.StringSliceFlag{Name: "exclude", KeepSpace: true, Usage: "neither restore nor delete what matches `PATTERN`"},
			&cli.StringFlag{
				Name: "overwrite", Value: "if-changed",
				Usage: "`WHEN` to replace a file that is there: always, never, or if-changed in size or time",
			},
			switchFlag("delete", "delete from the restored directories what the volume does not have there"),
			switchFlag("dry-run", "change nothing, and list what would change"),
			jsonFlag()),
		Action: onVolume(2, math.MaxInt, runRestore),
	}
}

var overwriteWords = map[string]restore.Overwrite{"always": restore.Always, "if-changed": restore.IfChanged, "never": restore.Never}

func runRestore(c *cli.Context, t control.Target) error {
	options, err := restoreOptions(c, t)
	if err != nil {
		return err
	}
	request, err := restoreRequest(c, t)
	if err != nil {
		return err
	}
	tuneMemory()
	session := control.NewSession(t)
	result, err := restoreIn(c, t, session, request, options)
	err = cmp.Or(err, session.Close())
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted; the files that have their names are whole, and running the command again restores the others")
	}
	if err != nil {
		return err
	}
	return showRestore(c, result)
}

func restoreOptions(c *cli.Context, t control.Target) (options restore.Options, err error) {
	dest := c.Args().Get(c.NArg() - 1)
	if dest == "" {
		return options, usagef(c, "DEST is empty; name a directory, such as . for the current one")
	}
	if dest, err = localpath.Abs(expandHome(dest)); err != nil {
		return options, err
	}
	options = restore.Options{Dest: localpath.Resolve(dest), SpelledDest: dest, Delete: c.Bool("delete"), DryRun: c.Bool("dry-run"), ScratchDir: t.Dir}
	var known bool
	if options.Overwrite, known = overwriteWords[c.String("overwrite")]; !known {
		return options, usagef(c, "--overwrite takes always, if-changed or never, not %q", c.String("overwrite"))
	}
	if options.Include, err = parsePatterns(c.StringSlice("include")); err != nil {
		return options, usagef(c, "--include %v", err)
	}
	if options.Exclude, err = parsePatterns(c.StringSlice("exclude")); err != nil {
		return options, usagef(c, "--exclude %v", err)
	}
	return options, nil
}

func restoreRequest(c *cli.Context, t control.Target) (request control.RestoreRequest, err error) {
	if request.Past, err = pastOf(c); err != nil {
		return request, err
	}
	args, byName := c.Args().Slice()[:c.NArg()-1], map[string]string{}
	for _, arg := range args {
		if arg == "" {
			return request, usagef(c, "a PATH is empty; / stands for all of the volume")
		}
		p, err := volumePath(t, arg)
		if err != nil {
			return request, err
		}
		name := path.Base(string(p))
		if p == "" && len(args) > 1 {
			return request, usagef(c, "%s is all of the volume, so it goes with no other PATH", shellQuote(arg))
		}
		if other, taken := byName[name]; taken {
			return request, usagef(c, "%s and %s would both become %s; restore them to different places",
				shellQuote(other), shellQuote(arg), shellQuote(path.Join(c.Args().Get(len(args)), name)))
		}
		byName[name], request.Paths = arg, append(request.Paths, p)
	}
	return request, nil
}

func restoreIn(c *cli.Context, t control.Target, session *control.Session, request control.RestoreRequest, options restore.Options) (*restoreResult, error) {
	start, err := control.StartRestore.Call(c.Context, session, request, nil)
	if err != nil {
		return nil, err
	}
	options.Items, options.Protected = start.Items, append([]string{t.Dir}, start.LocalPeers...)
	options.PeerDirs, options.Marker = start.PeerDirs, start.Marker
	if file := c.String("password-file"); file != "" { // an earlier passphrase may no longer open the volume
		options.Protected = append(options.Protected, control.Resolve(file))
	}
	if state, within, ok := control.Locate(options.Dest); ok && state == t.Dir {
		options.DeleteAtTop = within == "."
		if err := checkNotIntoItself(start.Items, within); err != nil {
			return nil, err
		}
	} else if mount := control.MountPoint(t); mount != "" {
		options.Protected = append(options.Protected, mount)
	}
	result := &restoreResult{
		Snapshot: start.Snapshot, Dest: format.Path(options.Dest), DryRun: options.DryRun,
		json: c.Bool("json"), bar: new(meter),
	}
	defer result.bar.clear()
	options.Notify, options.Progress = result.note, result.bar.update
	result.Summary, err = restore.Run(c.Context, control.RestoreSource{Session: session}, options)
	return result, err
}

// checkNotIntoItself takes where the destination lies in the volume's own mount. A walk that met its own copies would never end.
func checkNotIntoItself(items []restore.Item, dest format.Path) error {
	for _, item := range items {
		from := "/" + item.Path
		to := path.Join("/", string(dest), path.Base(from))
		if !tree.InSnapshot(item.Inode.Ino) && localpath.SpelledInside(to, from) {
			return fmt.Errorf("%s would be restored into itself; pick a past state with --snapshot or --at, or another DEST", shellQuote(from))
		}
	}
	return nil
}
