package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/monitor"
	"github.com/rcfs/rcfs/internal/report"
	"github.com/rcfs/rcfs/repair"
	"github.com/rcfs/rcfs/volume"
)

func statusCommand() *cli.Command {
	return &cli.Command{
		Name: "status", Usage: "show the volume's health, and what to do next", ArgsUsage: "[PATH]",
		Description: "With a path in the mount, or from the volume's root, it shows that file's fragments and peers.\n" +
			"It exits with 0 if healthy, 3 if degraded, and 4 if some data cannot be read now.",
		Flags: []cli.Flag{
			jsonFlag(), switchFlag("prometheus", "print the volume's metrics in Prometheus's text format"),
			switchFlag("damaged-files", "print only the paths that cannot be read in full, all of them, one a line"),
		},
		Action: onVolume(0, 1, func(c *cli.Context, t control.Target) error {
			if c.Bool("json") && c.Bool("prometheus") {
				return usagef(c, "--json and --prometheus are two formats; give one")
			}
			request := statusRequest{Path: volume.Path(c.Args().First())}
			if dir, within, ok := control.Locate(c.Args().First()); ok && c.NArg() == 1 {
				t.Dir, request.Path = dir, within
				if within == "." {
					request.Path = ""
				}
				if err := c.Set("volume", dir); err != nil { // for the next command to type
					return err
				}
			}
			if c.Bool("damaged-files") {
				return listDamagedFiles(c, t, request)
			}
			reply, err := run(c, statusOp, t, request)
			if err != nil {
				return err
			}
			if c.Bool("prometheus") {
				return cmp.Or(monitor.WriteMetrics(os.Stdout, t.Dir, reply.Status), verdictOf(reply.State))
			}
			return cmp.Or(show(c, reply, renderStatus), verdictOf(reply.State))
		}),
	}
}

// statusRequest asks for the state of the volume, and of one file if Path is not empty.
type statusRequest struct {
	Path volume.Path
	// Whole has a large volume listed too.
	Whole bool
}

// statusReply is the state of the volume, and of the file if one was asked for.
type statusReply struct {
	report.Status
	MountPoint string             `json:"mount_point,omitempty"`
	MountPID   int                `json:"mount_pid,omitempty"`
	MountLog   string             `json:"mount_log,omitempty"`
	MetricsURL string             `json:"metrics_url,omitempty"`
	File       *health.FileStatus `json:"file,omitempty"`
}

var statusOp = control.NewOp("status", func(ctx context.Context, o *control.Owner, r statusRequest, _ repair.Progress) (statusReply, error) {
	v := o.Volume()
	check := health.Check
	if r.Whole {
		check = health.CheckWhole
	}
	status, err := check(ctx, v.Repo(), v.Tree())
	if err != nil {
		return statusReply{}, err
	}
	reply := statusReply{Status: describeStatus(status)}
	if mount, ok := o.MountInfo(); ok {
		reply.MountPoint, reply.MountPID, reply.MountLog, reply.MetricsURL = mount.Dir, os.Getpid(), mount.Log, mount.MetricsURL
		reply.Warnings = append(reply.Warnings, describeFindings(mount.Findings)...)
	}
	if r.Path != "" {
		reply.File = new(health.FileStatus)
		*reply.File, err = health.CheckFile(ctx, v.Repo(), v.Tree(), r.Path)
	}
	return reply, err
})

func describeHealth(state volume.Health, losses int) string {
	switch {
	case state == volume.Unavailable:
		return "unavailable: some data cannot be read now"
	case losses == 0:
		return string(state) + ": all is readable, but one more lost peer would lose data"
	}
	return fmt.Sprintf("%s: survives the loss of any %s", state, count(losses, "peer"))
}

func renderStatus(p *page, s statusReply) {
	if s.File != nil {
		renderFile(p, *s.File)
		p.linef("\nThe volume is %s", describeHealth(s.State, s.LossesSurvivable))
		p.ending(nil, false, s.Next)
		return
	}
	if verdict := describeHealth(s.State, s.LossesSurvivable); s.State == volume.Healthy && s.WriteProblem != "" {
		p.linef("%s", coloured(volume.Degraded, verdict+", but cannot be written"))
	} else {
		p.linef("%s", coloured(s.State, verdict))
	}
	where := "not mounted"
	if s.MountPoint != "" {
		where = "mounted on " + printable(s.MountPoint)
	}
	secrecy := "not encrypted"
	if s.Encrypted {
		secrecy = "encrypted"
	}
	p.linef("code %s, n = %d, k = %d; %s; %s; %s", s.Code, s.N, s.K, secrecy, count(s.Snapshots, "snapshot"), where)
	p.linef("%s of files, %s deduplicated, %s compressed, %s stored",
		size(s.LogicalBytes), size(s.DeduplicatedBytes), size(s.CompressedBytes), size(s.StoredBytes))
	p.linef("%s pending, room for %s more", size(s.PendingBytes), size(s.FreeBytes))
	p.oldCodes(s.OldCodes)
	renderUpkeep(p, s)
	if s.WriteProblem != "" {
		p.linef("writes fail: %s", strings.TrimSuffix(oneLine(s.WriteProblem), "; see rcfs status"))
	}
	for _, warning := range s.Warnings {
		p.linef("warning: %s", oneLine(warning))
	}
	p.linef("")
	renderPeers(p, s.Peers, false)
	if s.Next != "" {
		p.linef("")
	}
	p.ending(s.DamagedFiles, s.MoreDamagedFiles, s.Next)
}

func renderFile(p *page, f health.FileStatus) {
	p.linef("%s: %s in %s", printable(string(f.Path)), size(f.Size), count(len(f.Packs), "pack"))
	p.linef("%s", describeHealth(f.State, f.LossesSurvivable))
	if f.Directory {
		return // its packs may be thousands
	}
	for _, pack := range f.Packs {
		p.linef("pack %s, %s", pack.ID, size(pack.Size))
		for _, fragment := range pack.Fragments {
			p.linef("  %-11s  %8s  %s", fragment.State, size(fragment.Size), printable(cmp.Or(fragment.Peer, "on no peer yet")))
		}
	}
}
