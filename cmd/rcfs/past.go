package main

import (
	"fmt"
	"path"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
)

// pastFlags pick the state of the volume that a command reads.
func pastFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "snapshot", Usage: "read the snapshot `NAME`, or the newest with latest", DefaultText: "the files as they are now"},
		&cli.StringFlag{Name: "at", Usage: "read the last snapshot up to `TIME`, such as 2025-01-31 or '2025-01-31 23:00'"},
	}
}

func pastOf(c *cli.Context) (past tree.Past, err error) {
	past.Snapshot = format.Path(strings.TrimSuffix(c.String("snapshot"), "/"))
	switch {
	case c.IsSet("snapshot") && c.IsSet("at"):
		return past, usagef(c, "--snapshot and --at each pick a snapshot; give one")
	case c.IsSet("snapshot") && past.Snapshot == "":
		return past, usagef(c, "--snapshot needs a name, such as latest")
	case c.IsSet("at"):
		if past.At, err = parseMoment(c.String("at")); err != nil {
			return past, usagef(c, "--at %q: %v", c.String("at"), err)
		}
	}
	return past, nil
}

// volumePath returns the path from the volume's root that an argument stands for; "" is the root. One in the
// volume's mount is taken as that. A symbolic link at its end is not followed.
func volumePath(t control.Target, arg string) (format.Path, error) {
	parent, name := filepath.Split(expandHome(arg))
	if name == "." || name == ".." {
		parent, name = parent+name, ""
	}
	dir, within, ok := control.Locate(parent)
	if ok {
		within = format.Path(path.Join(string(within), name))
	} else if arg != "" {
		dir, within, ok = control.Locate(parent + name) // it may be the mount point, or a link into the mount
	}
	if ok && dir != t.Dir {
		return "", fmt.Errorf("%s is in the mount of another volume; give --volume %s", arg, shellQuote(dir))
	}
	if !ok {
		within = format.Path(arg)
	}
	return format.Path(path.Clean("/" + string(within))[1:]), nil
}
