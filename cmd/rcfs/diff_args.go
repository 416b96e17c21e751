package main

import (
	"fmt"
	"path"
	"strings"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/history"
	"github.com/rcfs/rcfs/internal/tree"
)

// diffSides returns what the arguments of diff stand for: one path in two states.
func (q inquiry) diffSides() (before, after history.Found, err error) {
	from, err := pastOf(q.c)
	if err != nil {
		return before, after, err
	}
	args := q.c.Args().Slice()
	if from == (tree.Past{}) {
		if len(args) == 0 || args[0] == "" {
			return before, after, usagef(q.c, "diff needs a snapshot to start from, such as latest")
		}
		from.Snapshot, args = snapshotArg(args[0]), args[1:]
	}
	to, arg, err := q.diffRest(args)
	if err != nil {
		return before, after, err
	}
	within, p, err := q.pathOf(arg)
	if err != nil {
		return before, after, err
	}
	if len(args) == 1 && within != "" && within != from.Snapshot { // a path below .snapshots names B too
		to.Snapshot = within
	}
	if before, err = q.source.Find(q.ctx, history.Target{Past: from, Path: p}); err != nil {
		return before, after, err
	}
	after, err = q.source.Find(q.ctx, history.Target{Past: to, Path: p})
	switch {
	case err != nil || before.Exists() || after.Exists():
	case len(args) == 1 && !strings.Contains(arg, "/"):
		err = fmt.Errorf("%q is no snapshot, and no path in %s or now; for the snapshots, run %s",
			arg, stateName(before.Snapshot), q.commandLine("snapshot", "", "list"))
	default:
		err = fmt.Errorf("there is no %s in %s or in %s; to see whether another snapshot has it, run %s",
			rooted(p), stateName(before.Snapshot), stateName(after.Snapshot), q.commandLine("versions", "", rooted(p)))
	}
	return before, after, err
}

// diffRest reads the arguments after A.
func (q inquiry) diffRest(args []string) (to tree.Past, pathArg string, err error) {
	switch {
	case len(args) == 0:
		return to, "", nil
	case len(args) > 2:
		return to, "", usagef(q.c, "the argument %q is one too many, since a flag gives A", args[2])
	case args[0] == "":
		return to, "", usagef(q.c, "an argument is empty, where a snapshot or a path should be")
	}
	name := snapshotArg(args[0])
	isSnapshot, err := q.source.HasSnapshot(q.ctx, name)
	if !isSnapshot && name == "now" { // as the output calls the current tree
		name, isSnapshot = "", true
	}
	if len(args) == 2 {
		return tree.Past{Snapshot: name}, args[1], err
	}
	if isSnapshot || string(name) != args[0] {
		return tree.Past{Snapshot: name}, "", err
	}
	return to, args[0], err
}

// snapshotArg also takes a snapshot's directory for its name, as the shell completes it.
func snapshotArg(arg string) format.Path {
	if dir := path.Clean(arg); path.Base(path.Dir(dir)) == tree.SnapshotDirName {
		return format.Path(path.Base(dir))
	}
	return format.Path(arg)
}
