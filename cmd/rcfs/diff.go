package main

import (
	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/history"
	"github.com/rcfs/rcfs/internal/tree"
)

func diffCommand() *cli.Command {
	return &cli.Command{
		Name: "diff", ArgsUsage: "A [B] [PATH]", Usage: "show what has changed from the snapshot A to the snapshot B, or until now",
		Description: "Each line begins with + for added, - for removed, M for other content, T for another type of file, or\n" +
			"U if only attributes have changed. A second argument is a PATH unless a snapshot has that name.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "snapshot", Usage: "take the snapshot `NAME` for A"},
			&cli.StringFlag{Name: "at", Usage: "take the last snapshot up to `TIME` for A"},
			jsonFlag(),
		},
		Action: inquire(0, 3, runDiff),
	}
}

type differenceJSON struct {
	Change     history.Kind        `json:"change"`
	Attributes format.List[string] `json:"attributes"`
	Uncompared bool                `json:"uncompared,omitempty"`
}

func differenceOf(d history.Difference) differenceJSON {
	return differenceJSON{d.Kind, d.Attributes, d.Uncompared}
}

type changeJSON struct {
	Path format.Path `json:"path"`
	differenceJSON
	MovedFrom format.Path     `json:"moved_from,omitempty"`
	Old       *attributesJSON `json:"old"`
	New       *attributesJSON `json:"new"`
}

var changeSigns = map[history.Kind]string{history.Added: "+", history.Removed: "-", history.Modified: "M", history.Retyped: "T", history.Metadata: "U"}

func runDiff(q inquiry) error {
	before, after, err := q.diffSides()
	if err != nil {
		return err
	}
	beginList(q.out, struct {
		From format.Path  `json:"from"`
		To   *format.Path `json:"to"`
		Path format.Path  `json:"path"`
	}{before.Snapshot.Name, snapshotJSON(after.Snapshot), before.Path}, "changes")
	counts, next := map[history.Kind]int{}, ""
	for page, err := range history.Diff(q.ctx, q.source, history.Pair{Old: before.Snapshot.Number, New: after.Snapshot.Number}, before.Path) {
		if err != nil {
			return err
		}
		for _, c := range page.Changes {
			counts[c.Kind]++
			if next == "" && c.Kind != history.Added && c.Kind != history.Metadata {
				next = q.restoreLine(before.Snapshot.Name, c.Path)
			}
			addItem(q.out, func() changeJSON {
				return changeJSON{c.Path, differenceOf(c.Difference), c.MovedFrom, attributesOf(c.Old), attributesOf(c.New)}
			}, func() string { return changeLine(c) })
		}
		if err := q.out.endPage(page.Visited); err != nil {
			return err
		}
	}
	q.out.endList()
	q.note("From %s to %s: %d added, %d removed, %d changed, %d with only other attributes.", stateName(before.Snapshot), stateName(after.Snapshot),
		counts[history.Added], counts[history.Removed], counts[history.Modified]+counts[history.Retyped], counts[history.Metadata])
	if next != "" {
		q.note("To get one back as it was:\n    %s", next)
	}
	return nil
}

func changeLine(c history.Change) string {
	name, detail := rooted(c.Path), differenceText(c.Difference)
	if c.Path != "" && (tree.IsDir(c.New) || c.Kind == history.Removed && tree.IsDir(c.Old)) {
		name += "/"
	}
	switch {
	case c.MovedFrom != "":
		detail = "moved from " + rooted(c.MovedFrom)
	case c.Kind == history.Retyped:
		detail = typeName(c.Old.Mode) + " to " + typeName(c.New.Mode)
	}
	if detail != "" {
		name += "  (" + detail + ")"
	}
	return changeSigns[c.Kind] + " " + printable(name)
}
