package main

import (
	"fmt"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/history"
	"github.com/rcfs/rcfs/internal/tree"
)

func versionsCommand() *cli.Command {
	return &cli.Command{
		Name: "versions", ArgsUsage: "PATH", Usage: "list each distinct version of a file, with the snapshots that have it",
		Description: "It goes by the path, so it also shows a file that has been deleted. The oldest version comes first.",
		Flags:       []cli.Flag{jsonFlag()},
		Action:      inquire(1, 1, runVersions),
	}
}

type versionsJSON struct {
	Path     format.Path              `json:"path"`
	Versions format.List[versionJSON] `json:"versions"`
}

type versionJSON struct {
	*attributesJSON
	differenceJSON
	Snapshots format.List[format.Path] `json:"snapshots"`
	Current   bool                     `json:"current"`
}

func runVersions(q inquiry) error {
	_, p, err := q.pathOf(q.c.Args().First())
	if err != nil {
		return err
	}
	found, err := q.source.Versions(q.ctx, p)
	if err != nil {
		return err
	}
	if len(found.Versions) == 0 && found.Undo != "" {
		return fmt.Errorf("there is no %s in the volume, now or in %s; to get it back from before it was removed, run %s",
			rooted(p), count(len(found.Timeline), "snapshot"), q.restoreLine(found.Undo, p))
	}
	if len(found.Versions) == 0 {
		return fmt.Errorf("there is no %s in the volume, now or in %s; to look for it by name, run %s",
			rooted(p), count(len(found.Timeline), "snapshot"), q.widestFind(string(p)))
	}
	result := versionsJSON{Path: p}
	for _, v := range found.Versions {
		entry := versionJSON{attributesJSON: attributesOf(v.Inode), differenceJSON: differenceOf(v.Difference), Current: v.Current}
		for _, s := range slices.Concat(found.Timeline.Runs(v.Spans)...) {
			entry.Snapshots = append(entry.Snapshots, s.Name)
		}
		result.Versions = append(result.Versions, entry)
	}
	return show(q.c, result, func(out *page, _ versionsJSON) {
		versionsTable(out, found)
		q.afterVersions(out, p, found)
	})
}

func versionsTable(out *page, found history.Versions) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "MODIFIED\tSIZE\tCHANGE\tSNAPSHOTS")
	for _, v := range found.Versions {
		bytes := size(v.Inode.Size)
		if kind := typeName(v.Inode.Mode); kind != "file" {
			bytes = kind
		}
		if v.Inode.Target != "" {
			bytes = "-> " + printable(v.Inode.Target)
		}
		change := string(v.Kind)
		if detail := differenceText(v.Difference); detail != "" {
			change += " (" + detail + ")"
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", mtimeOf(v.Inode).Format(time.DateTime), bytes, change, presence(found.Timeline.Runs(v.Spans), v.Current))
	}
	_ = table.Flush() // a page takes all
}

// afterVersions says how to get the newest version that is not the current one.
func (q inquiry) afterVersions(out *page, p format.Path, found history.Versions) {
	var past tree.Snapshot
	var current *history.Version
	for i, v := range found.Versions {
		if v.Current {
			current = &found.Versions[i]
		} else if s := newestOf(found.Timeline.Runs(v.Spans)); s.Number > past.Number {
			past = s
		}
	}
	switch {
	case found.Undo != "":
		out.linef("It is not there now. To get it back as it was before it was removed:\n    %s", q.restoreLine(found.Undo, p))
	case current == nil:
		out.linef("It is not there now. To get it back:\n    %s", q.restoreLine(past.Name, p))
	case tree.IsDir(current.Inode) && len(found.Timeline) > 0:
		newest := found.Timeline[len(found.Timeline)-1].Name
		out.linef("These are versions of the directory itself. For what has changed in it:\n    %s", q.commandLine("diff", newest, rooted(p)))
	case past.Number != 0:
		out.linef("To get the version before the current one:\n    %s", q.restoreLine(past.Name, p))
	}
}
