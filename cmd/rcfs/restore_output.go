package main

import (
	"fmt"
	"os"
	"path"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/archive/restore"
	"github.com/rcfs/rcfs/internal/format"
)

// A list in the result of a restore ends at this length, which bounds its memory. Its count goes on.
const maxRestoreList = 100_000

type restoreResult struct {
	Snapshot format.Path `json:"snapshot"`
	Dest     format.Path `json:"dest"`
	DryRun   bool        `json:"dry_run"`
	restore.Summary
	Failures  format.List[restoreFailure] `json:"failures"`
	Changes   format.List[restoreChange]  `json:"changes"`
	Protected format.List[format.Path]    `json:"protected"`

	json bool
	bar  *meter
}

type restoreFailure struct {
	Path   format.Path `json:"path"`
	Reason string      `json:"reason"`
}

type restoreChange struct {
	Path   format.Path    `json:"path"`
	Action restore.Action `json:"action"`
}

// local returns a path from the destination as it is shown.
func (r *restoreResult) local(p format.Path) string {
	return printable(path.Join(string(r.Dest), string(p)))
}

// note names a failure at once, so that standard error has them all, however many there are and however the restore ends.
func (r *restoreResult) note(e restore.Event) {
	p := format.Path(e.Path)
	switch {
	case e.Action == restore.Failed:
		r.bar.clear()
		fmt.Fprintf(os.Stderr, "rcfs: %s: %s\n", r.local(p), oneLine(e.Reason))
		if r.json && len(r.Failures) < maxRestoreList {
			r.Failures = append(r.Failures, restoreFailure{p, e.Reason})
		}
	case e.Action == restore.Protected:
		r.Protected = append(r.Protected, p)
	case r.json && len(r.Changes) < maxRestoreList:
		r.Changes = append(r.Changes, restoreChange{p, e.Action})
	case !r.json && r.DryRun:
		fmt.Printf("%-7s %s\n", e.Action, r.local(p))
	}
}

func showRestore(c *cli.Context, r *restoreResult) error {
	warn(r.warnings(c))
	err := show(c, r, func(p *page, r *restoreResult) {
		restored, updated, deleted := "Restored", "Set the attributes of", "Deleted"
		if r.DryRun {
			restored, updated, deleted = "Would restore", "Would set the attributes of", "Would delete"
		}
		from := ""
		if r.Snapshot != "" {
			from = " from snapshot " + printable(string(r.Snapshot))
		}
		p.linef("%s %s (%s)%s to %s.", restored, count(int(r.Restored), "file"), size(r.Bytes), from, r.local(""))
		for _, line := range []struct {
			n          int64
			verb, rest string
		}{
			{r.Unchanged, "Skipped", " with the right size and time"},
			{r.Updated, updated, " with the right size and time"},
			{r.Kept, "Kept", " that had the name already"},
			{r.Deleted, deleted, " that the volume does not have, counting directories"},
			{r.Failed, "Failed on", ", named above; once the cause is mended, running the command again does only the rest"},
		} {
			if line.n > 0 {
				p.linef("%s %s%s.", line.verb, count(int(line.n), "file"), line.rest)
			}
		}
		if r.Unreadable > 0 {
			p.ending(nil, false, "see which peers are missing and which files are damaged:\nrcfs status")
		}
	})
	if err == nil && r.Failed > 0 {
		return verdict(exitIncomplete)
	}
	return err
}

func (r *restoreResult) warnings(c *cli.Context) (lines []string) {
	for _, n := range r.NotSet {
		const most = 3
		var examples []string
		for _, p := range n.Examples[:min(len(n.Examples), most)] {
			examples = append(examples, path.Join(string(r.Dest), string(p)))
		}
		if n.Files > most {
			examples = append(examples, "...")
		}
		lines = append(lines, fmt.Sprintf("could not set the %s of %s (%s): %s", n.Attribute, count(int(n.Files), "file"), n.Reason, strings.Join(examples, ", ")))
	}
	for _, p := range r.Protected {
		lines = append(lines, fmt.Sprintf("left %s alone, since it is this volume's state directory, mount, peer or passphrase file, or leads to one", path.Join(string(r.Dest), string(p))))
	}
	if r.NotDeleted > 0 {
		lines = append(lines, fmt.Sprintf("kept %s that the volume does not have, since some could not be read from it; "+
			"--exclude those, and --delete goes ahead", count(int(r.NotDeleted), "file")))
	}
	if r.Beside > 0 {
		lines = append(lines, fmt.Sprintf("kept %s in %s itself that the volume does not have; --delete works only within the restored directories",
			count(int(r.Beside), "name"), r.Dest))
	}
	if c.IsSet("include") && r.Restored+r.Unchanged+r.Updated+r.Kept+r.Failed+r.Directories == 0 {
		lines = append(lines, "nothing matches --include")
	}
	return lines
}
