package main

import (
	"fmt"
	"path"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/history"
	"github.com/rcfs/rcfs/internal/tree"
)

func findCommand() *cli.Command {
	return &cli.Command{
		Name: "find", ArgsUsage: "PATTERN [PATH]", Usage: "find files by name, now, in a snapshot or in all of them",
		Description: "A PATTERN such as '*.pdf' matches whole names. With a slash it matches the end of a path, or with a leading\n" +
			"one all of it, and ** stands for any directories. Quote it for the shell. PATH is the directory to look in.",
		Flags: append(pastFlags(), switchFlag("all-snapshots", "look in every snapshot too, and say which have each path"),
			&cli.BoolFlag{Name: "ignore-case", Aliases: []string{"i"}, Usage: "match upper and lower case alike", DisableDefaultText: true},
			longListFlag(), jsonFlag()),
		Action: inquire(1, 2, runFind),
	}
}

func runFind(q inquiry) error {
	filter, err := q.filter()
	if err != nil {
		return err
	}
	if q.c.Bool("all-snapshots") {
		return findEverywhere(q, filter)
	}
	found, err := q.find(q.c.Args().Get(1))
	if err != nil {
		return err
	}
	if !tree.IsDir(found.Inode) {
		return usagef(q.c, "%s is no directory to look in; quote the pattern, if the shell has expanded it", rooted(found.Path))
	}
	q.beginFiles(found)
	err = q.walk(history.WalkRequest{Dir: found.File, Filter: filter}, func(m history.Match) { q.addFile(m.File, rooted(m.Path)) })
	if err == nil && q.out.items == 0 {
		q.note("Nothing matches in %s. To look further:\n    %s", stateName(found.Snapshot), q.widestFind(filter.Pattern))
	}
	return err
}

func (q inquiry) filter() (history.Filter, error) {
	filter := history.Filter{Pattern: q.c.Args().First(), IgnoreCase: q.c.Bool("ignore-case")}
	if filter.Pattern == "" {
		return filter, usagef(q.c, "the pattern is empty; '*' matches all files")
	}
	if path.IsAbs(filter.Pattern) { // it may begin with the mount point
		snapshot, p, err := q.pathOf(filter.Pattern)
		if err != nil {
			return filter, err
		}
		if snapshot != "" {
			return filter, usagef(q.c, "a pattern cannot name a snapshot; give --snapshot or --all-snapshots")
		}
		filter.Pattern = rooted(p) + filter.Pattern[len(strings.TrimRight(filter.Pattern, "/")):]
	}
	if err := filter.Check(); err != nil {
		return filter, usageError{err}
	}
	return filter, nil
}

// widestFind returns the command that finds a part of a name anywhere.
func (q inquiry) widestFind(name string) string {
	return q.commandLine("find", "", "--all-snapshots", "-i", "*"+strings.Trim(path.Base(name), "*/")+"*")
}

type runJSON struct {
	First format.Path `json:"first"`
	Last  format.Path `json:"last"`
	Count int         `json:"count"`
}

type sightingJSON struct {
	Path      format.Path          `json:"path"`
	Type      string               `json:"type"`
	Current   bool                 `json:"current"`
	Snapshots format.List[runJSON] `json:"snapshots"`
}

func findEverywhere(q inquiry, filter history.Filter) error {
	for _, flag := range []string{"snapshot", "at", "long"} {
		if q.c.IsSet(flag) {
			return usagef(q.c, "--%s is about one state of the volume, and --all-snapshots about all; give one", flag)
		}
	}
	_, top, err := q.pathOf(q.c.Args().Get(1))
	if err != nil {
		return err
	}
	timeline, err := q.source.Timeline(q.ctx)
	if err != nil {
		return err
	}
	beginList(q.out, struct {
		Path format.Path `json:"path"`
	}{top}, "files")
	var next string
	err = q.walk(history.WalkRequest{Dir: history.File{Path: top}, Everywhere: true, Filter: filter}, func(m history.Match) {
		runs := timeline.Runs(m.Spans)
		if len(runs) == 0 && !m.Exists() { // only a snapshot that has just been made has it
			return
		}
		if next == "" && !m.Exists() {
			next = q.restoreLine(newestOf(runs).Name, m.Path)
		}
		addItem(q.out, func() sightingJSON { return sightingOf(m, runs) },
			func() string { return fmt.Sprintf("%s  [%s]", printable(rooted(m.Path)), presence(runs, m.Exists())) })
	})
	switch wider := q.widestFind(filter.Pattern); {
	case err != nil:
	case next != "":
		q.note("To get back the first that is gone:\n    %s", next)
	case q.out.items > 0:
	case filter.IgnoreCase && strings.HasPrefix(filter.Pattern, "*") && strings.HasSuffix(filter.Pattern, "*"):
		q.note("Nothing matches, now or in %s.", count(len(timeline), "snapshot"))
	default:
		q.note("Nothing matches, now or in %s. To look for a part of a name:\n    %s", count(len(timeline), "snapshot"), wider)
	}
	return err
}

func sightingOf(m history.Match, runs []history.Timeline) sightingJSON {
	s := sightingJSON{Path: m.Path, Type: typeName(m.LastType), Current: m.Exists()}
	for _, run := range runs {
		s.Snapshots = append(s.Snapshots, runJSON{run[0].Name, run[len(run)-1].Name, len(run)})
	}
	return s
}
