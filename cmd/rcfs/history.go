package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/history"
	"github.com/rcfs/rcfs/internal/tree"
)

// inquiry is one run of ls, cat, find, versions or diff.
type inquiry struct {
	c      *cli.Context
	ctx    context.Context
	target control.Target
	source control.History
	out    *listWriter
}

// inquire returns the action of such a command. If its reader goes away, as head does, it lets go of the volume
// and ends quietly, with the status of a process that SIGPIPE has killed.
func inquire(least, most int, action func(inquiry) error) cli.ActionFunc {
	return onVolume(least, most, func(c *cli.Context, t control.Target) error {
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
		q := inquiry{c: c, ctx: c.Context, target: t, source: control.History{Session: control.NewSession(t)}, out: newListWriter(c)}
		err := cmp.Or(action(q), q.out.flush(), q.source.Session.Close())
		if failed, ok := errors.AsType[*os.PathError](err); ok && failed.Path == os.Stdout.Name() && errors.Is(err, syscall.EPIPE) {
			return verdict(128 + int(syscall.SIGPIPE))
		}
		return err
	})
}

// pathOf returns the path that an argument stands for, by default the root. One below .snapshots also names a snapshot.
func (q inquiry) pathOf(arg string) (snapshot, p format.Path, err error) {
	p, err = volumePath(q.target, cmp.Or(arg, "/"))
	if rest, ok := strings.CutPrefix(string(p), tree.SnapshotDirName+"/"); ok {
		name, within, _ := strings.Cut(rest, "/")
		return format.Path(name), format.Path(within), err
	}
	return "", p, err
}

// find returns the file that an argument names, in the state that the flags pick.
func (q inquiry) find(arg string) (history.Found, error) {
	past, err := pastOf(q.c)
	if err != nil {
		return history.Found{}, err
	}
	snapshot, p, err := q.pathOf(arg)
	if err != nil {
		return history.Found{}, err
	}
	if snapshot != "" && past != (tree.Past{}) {
		return history.Found{}, usagef(q.c, "%s is in a snapshot already, so it takes no --snapshot or --at", arg)
	}
	past.Snapshot = cmp.Or(snapshot, past.Snapshot)
	found, err := q.source.Find(q.ctx, history.Target{Past: past, Path: p})
	switch {
	case err != nil || found.Exists():
		return found, err
	case found.Obstacle.Type() == syscall.S_IFLNK:
		return found, q.errSymlink(found.Obstacle, found.Snapshot, string(p[len(found.Obstacle.Path):]))
	case found.Obstacle.Exists():
		return found, fmt.Errorf("%s is no directory in %s; give the path up to there", rooted(found.Obstacle.Path), stateName(found.Snapshot))
	}
	return found, fmt.Errorf("there is no %s in %s; to see whether another snapshot has it, run %s",
		rooted(p), stateName(found.Snapshot), q.commandLine("versions", "", rooted(p)))
}

// errSymlink says where a link leads, on a path that goes on with rest.
func (q inquiry) errSymlink(link history.File, in tree.Snapshot, rest string) error {
	problem := fmt.Sprintf("%s is a symbolic link to %s, which is not followed", rooted(link.Path), link.Inode.Target)
	target := path.Join(path.Dir(string(link.Path)), link.Inode.Target, rest)
	if path.IsAbs(link.Inode.Target) || target == ".." || strings.HasPrefix(target, "../") {
		return fmt.Errorf("%s; give the path that its target has in the volume", problem)
	}
	return fmt.Errorf("%s; give its target, as in %s", problem, q.commandLine("ls", in.Name, "-l", path.Clean("/"+target)))
}

// commandLine returns a command on the same volume, for pasting.
func (q inquiry) commandLine(command string, snapshot format.Path, args ...string) string {
	words := append([]string{"rcfs", command}, flagsToRepeat(q.c)...)
	if snapshot != "" {
		words = append(words, "--snapshot", string(snapshot))
	}
	return shellQuoteAll(append(words, args...))
}

// restoreLine returns the command that puts a file of a snapshot into a directory of its own, where it replaces nothing in use.
func (q inquiry) restoreLine(snapshot, p format.Path) string {
	return q.commandLine("restore", snapshot, rooted(p), "restored")
}

// note follows a list, on standard error, so that the list stays fit for other programs.
func (q inquiry) note(format string, args ...any) {
	if err := q.out.flush(); err == nil && !q.c.Bool("json") {
		fmt.Fprintf(os.Stderr, format+"\n", args...)
	}
}

func rooted(p format.Path) string { return "/" + string(p) }

func stateName(s tree.Snapshot) string {
	if s.Number == 0 {
		return "the volume now"
	}
	return "the snapshot " + printable(string(s.Name))
}
