package main

import (
	"fmt"
	"io"
	"os"
	"syscall"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/rcfs/rcfs/internal/history"
)

func catCommand() *cli.Command {
	return &cli.Command{
		Name: "cat", ArgsUsage: "PATH", Usage: "print a file, or a directory as a tar archive",
		Description: "It follows no symbolic link, and fails if a file changes while it is being read.\n" +
			"To unpack an archive with all it holds: tar -xp --acls --xattrs --xattrs-include='*'",
		Flags:  append(pastFlags(), switchFlag("tar", "write PATH and all below it as a PAX archive")),
		Action: inquire(1, 1, runCat),
	}
}

func runCat(q inquiry) error {
	asTar, onTerminal := q.c.Bool("tar"), term.IsTerminal(int(os.Stdout.Fd()))
	if asTar && onTerminal {
		return usagef(q.c, "an archive is not for a terminal; add > files.tar, or | tar -x")
	}
	found, err := q.find(q.c.Args().First())
	if err != nil {
		return err
	}
	tuneMemory()
	out := &meteredWriter{Writer: q.out, total: found.Inode.Size}
	defer out.meter.clear()
	if asTar {
		out.total = -1
	}
	if onTerminal || !mayShowProgress() {
		out.total = 0
	}
	switch p := rooted(found.Path); {
	case asTar:
		return history.Tar(q.ctx, q.source, found.File, out, func(f history.File) {
			out.meter.clear()
			warn([]string{rooted(f.Path) + " is a socket, which an archive cannot hold"})
		})
	case found.Type() == syscall.S_IFREG:
		return history.Copy(q.ctx, q.source, found.File, out)
	case found.Type() == syscall.S_IFLNK:
		return q.errSymlink(found.File, found.Snapshot, "")
	case found.Type() == syscall.S_IFDIR:
		return fmt.Errorf("%s is a directory; for an archive of it, run %s > files.tar", p, q.commandLine("cat", found.Snapshot.Name, "--tar", p))
	default:
		return fmt.Errorf("%s is a %s, which has no content; to see it, run %s", p, typeName(found.Type()), q.commandLine("ls", found.Snapshot.Name, "-l", p))
	}
}

// meteredWriter shows how much has been written, unless the total is 0.
type meteredWriter struct {
	io.Writer
	meter              meter
	done, shown, total int64
}

func (w *meteredWriter) Write(data []byte) (int, error) {
	n, err := w.Writer.Write(data)
	w.done += int64(n)
	if w.done-w.shown >= 1<<20 {
		w.shown = w.done
		w.meter.update("reading", w.done, w.total)
	}
	return n, err
}
