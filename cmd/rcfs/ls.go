package main

import (
	"path"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/history"
	"github.com/rcfs/rcfs/internal/tree"
)

func lsCommand() *cli.Command {
	return &cli.Command{
		Name: "ls", ArgsUsage: "[PATH]", Usage: "list a directory, now or in a snapshot",
		Description: "PATH is a path from the volume's root, or one in the mount. The default is the root.",
		Flags: append(pastFlags(), longListFlag(), jsonFlag(),
			&cli.BoolFlag{Name: "recursive", Aliases: []string{"R"}, Usage: "list all that is below it, with whole paths", DisableDefaultText: true}),
		Action: inquire(0, 1, runLs),
	}
}

func longListFlag() cli.Flag {
	return &cli.BoolFlag{Name: "long", Aliases: []string{"l"}, Usage: "show mode, owner, group, size and time", DisableDefaultText: true}
}

func runLs(q inquiry) error {
	found, err := q.find(q.c.Args().First())
	if err != nil {
		return err
	}
	q.beginFiles(found)
	if !tree.IsDir(found.Inode) {
		q.addFile(found.File, rooted(found.Path))
		q.out.endList()
		return nil
	}
	shallow := !q.c.Bool("recursive")
	return q.walk(history.WalkRequest{Dir: found.File, Shallow: shallow}, func(m history.Match) {
		if shallow {
			q.addFile(m.File, path.Base(string(m.Path)))
		} else {
			q.addFile(m.File, rooted(m.Path))
		}
	})
}

// walk passes on the matches of a walk as they come, and then ends the list.
func (q inquiry) walk(request history.WalkRequest, add func(history.Match)) error {
	for page, err := range history.Walk(q.ctx, q.source, request) {
		if err != nil {
			return err
		}
		for _, m := range page.Matches {
			add(m)
		}
		if err := q.out.endPage(page.Visited); err != nil {
			return err
		}
	}
	q.out.endList()
	return nil
}

func (q inquiry) beginFiles(top history.Found) {
	beginList(q.out, struct {
		Snapshot *format.Path `json:"snapshot"`
		Path     format.Path  `json:"path"`
	}{snapshotJSON(top.Snapshot), top.Path}, "files")
}

type fileJSON struct {
	Path format.Path `json:"path"`
	*attributesJSON
}

func (q inquiry) addFile(f history.File, name string) {
	addItem(q.out, func() fileJSON { return fileJSON{f.Path, attributesOf(f.Inode)} }, func() string {
		if q.out.long {
			return longLine(f.Inode, name)
		}
		return printable(name)
	})
}
