package main

import (
	"path"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/tree"
)

func undoCommand() *cli.Command {
	return &cli.Command{
		Name: "undo", Usage: "show how to get back what was removed or overwritten in the last day",
		Description: "It changes nothing. rcfs keeps the files as they were before each burst of removals or overwrites, as an undo\n" +
			"state. That is read by its name like a snapshot, and goes after a day, when space is short, or when you run rcfs gc.",
		Flags: []cli.Flag{jsonFlag()}, Action: onVolume(0, 0, runUndo),
	}
}

func runUndo(c *cli.Context, t control.Target) error {
	undo, err := run(c, control.ListUndo, t, struct{}{})
	if err != nil {
		return err
	}
	if undo.Problem != "" {
		warn([]string{"the state before the last changes is not shown, since it cannot be committed yet: " + undo.Problem})
	}
	mount := control.MountPoint(t)
	return show(c, undo, func(p *page, undo control.Undo) {
		command := func(name string, args ...string) {
			p.linef("    rcfs %s %s", name, shellQuoteAll(append(flagsToRepeat(c), args...)))
		}
		if len(undo.States) == 0 {
			p.linef("There is no undo state.")
			if undo.Keep == 0 {
				p.linef("This mount keeps none: it is read-only, or has --keep-undo 0.")
			}
			if undo.NewerSnapshot != "" {
				p.linef("None is made for what a snapshot has. To see what has changed since the newest:")
				command("diff", tree.Latest)
			}
			return
		}
		p.linef("The files as they were before removals or overwrites, oldest first:")
		last := undo.States[len(undo.States)-1]
		fullest := last
		for _, s := range undo.States {
			p.linef("%s  %s  %s  kept until %s",
				s.Time.Local().Format(time.DateTime), printable(string(s.Name)), count(int(s.Files), "file"), s.Until.Local().Format(time.DateTime))
			if s.Files > last.Files && s.Files >= fullest.Files {
				fullest = s
			}
		}
		if len(undo.States) > 1 {
			p.linef("Each lacks what was removed before it, and one long removal can make several. If you miss files in one, take an earlier one.")
		}
		if more := fullest.Files - last.Files; more > 0 {
			p.linef("%s has %s more than the last.", printable(string(fullest.Name)), count(int(more), "file"))
		}
		if undo.NewerSnapshot != "" {
			p.linef("The snapshot %s is newer, and no state is made for what it has. For a mistake since then, start from:", printable(string(undo.NewerSnapshot)))
			command("diff", "--snapshot", string(undo.NewerSnapshot))
		}
		name := string(last.Name)
		p.linef("To see what has changed since the last state:")
		command("diff", name)
		p.linef("To copy its files to a new directory (give a path in place of / for only that):")
		command("restore", "--snapshot", name, "/", "./"+name)
		if mount != "" {
			p.linef("They are also in %s, from where cp -a puts them back into the mount without a download.", shellQuote(path.Join(mount, tree.SnapshotDirName, name)))
		}
		p.linef("These states are given up when space is short, and by rcfs gc.")
	})
}
