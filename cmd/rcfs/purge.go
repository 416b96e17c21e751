package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/tree"
)

func purgeCommand() *cli.Command {
	return &cli.Command{
		Name: "purge", ArgsUsage: "PATH...", Usage: "remove files from the volume and all snapshots for good, with every trace on the peers",
		Description: "It shows what it would remove, and asks. It also removes all that was deleted or overwritten earlier and is in\n" +
			"no snapshot, so it works for a PATH that is gone already. If it is interrupted, run it again. It exits\n" +
			"with 3 if something is out of its reach, such as a peer that is away or a bucket that keeps old versions.",
		Flags: []cli.Flag{
			switchFlag("yes", "do not ask"), switchFlag("dry-run", "only show what would be removed, and what that would cost"),
			bwlimitFlag(fromMount), jsonFlag(),
		},
		Action: onVolume(1, math.MaxInt, runPurge),
	}
}

type purgeResult struct {
	DryRun bool `json:"dry_run"`
	// Complete says that nothing is left but the plan's Copies and Lookalikes.
	Complete bool `json:"complete"`
	control.PurgePlan
	control.Purged
	control.OutOfReach
}

func runPurge(c *cli.Context, t control.Target) error {
	paths, err := purgePaths(c, t)
	if err != nil {
		return err
	}
	dryRun := c.Bool("dry-run")
	asks := !dryRun && !c.Bool("yes")
	if asks && !term.IsTerminal(int(os.Stdin.Fd())) {
		return usagef(c, "a purge cannot be undone, and there is no terminal to ask on; look at it with --dry-run, and then give --yes")
	}
	request := control.PurgeRequest{Paths: paths, Options: repairOptions(c)}
	plan, err := run(c, control.PlanPurge, t, request)
	if err != nil {
		return err
	}
	result := purgeResult{DryRun: dryRun, PurgePlan: plan, OutOfReach: plan.OutOfReach}
	if dryRun {
		return show(c, result, func(p *page, _ purgeResult) { p.purgePlan(plan, true) })
	}
	preview := page{volume: namedVolume(c)}
	preview.purgePlan(plan, asks)
	switch {
	case asks:
		if err := confirmPurge(c.Context, preview.String()); err != nil {
			return err
		}
	case !c.Bool("json"):
		fmt.Print(preview.String())
	}
	if result.Purged, err = run(c, control.Purge, t, request); err != nil {
		return fmt.Errorf("the purge is not finished, and has to be run again: %w", err)
	}
	result.Complete, result.OutOfReach = result.Purged.Complete(), result.Purged.OutOfReach
	var incomplete error
	if !result.Complete {
		incomplete = verdict(exitDegraded)
	}
	return cmp.Or(show(c, result, func(p *page, r purgeResult) {
		p.purged(r)
		p.notFound(r.Paths, flagsToRepeat(c))
	}), verdictOfProblems(result.Problems), incomplete)
}

func purgePaths(c *cli.Context, t control.Target) (paths []string, _ error) {
	for _, arg := range c.Args().Slice() {
		// With a slash at its end, a symbolic link would stand for its target.
		within, err := volumePath(t, cmp.Or(strings.TrimRight(arg, "/"), arg))
		if err != nil {
			return nil, err
		}
		path := "/" + string(within)
		if !isPlaceKnown(arg) {
			return nil, usagef(c, "%s goes by the working directory, but does not lead into the mount; give the whole path from the volume's root, with a slash first", printable(arg))
		}
		if err := tree.CheckPurgePath(path); err != nil {
			return nil, usageError{err}
		}
		if !slices.Contains(paths, path) {
			paths = append(paths, path)
		}
	}
	return paths, nil
}

// isPlaceKnown is false for a path that is meant from the working directory and would be taken from the volume's root, where
// it may name another file. A working directory that has been removed may have been in the mount.
func isPlaceKnown(arg string) bool {
	local := expandHome(arg)
	if filepath.IsAbs(local) {
		return true
	}
	if _, err := os.Getwd(); err != nil {
		return false
	}
	if names := strings.Split(local, "/"); names[0] != "." && !slices.Contains(names, "..") {
		return true
	}
	_, _, parentInMount := control.Locate(filepath.Dir(filepath.Clean(local)))
	_, _, inMount := control.Locate(local)
	return parentInMount || inMount
}

// confirmPurge asks on standard error, so that standard output has only the result.
func confirmPurge(ctx context.Context, preview string) error {
	fmt.Fprint(os.Stderr, preview, "This cannot be undone. Type yes to go on: ")
	typed := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // the end of the input is a no
		typed <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-typed:
		if answer == "yes" || answer == "y" {
			return nil
		}
		return errors.New("nothing was purged; answer yes to go on")
	case <-ctx.Done():
		return ctx.Err()
	}
}
