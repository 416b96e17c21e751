package main

import (
	"bufio"
	"cmp"
	"context"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/repair"
	"github.com/rcfs/rcfs/volume"
)

// The paths go to the command as notices of about this many bytes, each path ended by a NUL.
const damagedFilesNotice = 32 << 10

type damagedFilesReply struct{ State volume.Health }

var damagedFilesOp = control.NewOp("damaged-files", func(ctx context.Context, o *control.Owner, _ statusRequest, _ repair.Progress) (damagedFilesReply, error) {
	v := o.Volume()
	status, err := v.Status(ctx)
	if err != nil {
		return damagedFilesReply{}, err
	}
	var notice strings.Builder
	send := func() {
		if notice.Len() > 0 {
			control.Notify(ctx, notice.String())
			notice.Reset()
		}
	}
	err = health.EachDamagedFile(ctx, v.Repo(), v.Tree(), func(path volume.Path) {
		status.State = volume.Unavailable // the listing of a large volume may have shown it only now
		notice.WriteString(string(path) + "\x00")
		if notice.Len() >= damagedFilesNotice {
			send()
		}
	})
	send()
	if err == nil && status.Sampled && status.State == volume.Healthy { // the listing may have shown fragments to be missing
		status, err = v.Status(ctx)
	}
	return damagedFilesReply{status.State}, cmp.Or(err, ctx.Err())
})

// listDamagedFiles prints the paths as they come: with --json each as a JSON string.
func listDamagedFiles(c *cli.Context, t control.Target, request statusRequest) error {
	if c.Bool("prometheus") || request.Path != "" {
		return usagef(c, "--damaged-files lists those of the whole volume, so it takes no file and no --prometheus")
	}
	out := bufio.NewWriter(os.Stdout) // keeps its first error for Flush
	c.Context = control.WithNotices(c.Context, func(notice string) {
		for path := range strings.SplitSeq(strings.TrimSuffix(notice, "\x00"), "\x00") {
			line := printable(path)
			if c.Bool("json") {
				quoted, _ := volume.Path(path).MarshalJSON() // never fails
				line = string(quoted)
			}
			_, _ = out.WriteString(line + "\n")
		}
	})
	reply, err := run(c, damagedFilesOp, t, request)
	if err = cmp.Or(err, out.Flush()); err != nil {
		return err
	}
	return verdictOf(reply.State)
}
