package main

import (
	"cmp"
	"io"
	"log/slog"
	"os"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/monitor"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/repair"
)

func mountCommand() *cli.Command {
	return &cli.Command{
		Name: "mount", Usage: "mount the volume, and look after it in the background", ArgsUsage: "DIR",
		Description: "Returns once the mount is usable. It logs to " + string(statedir.LogFile) + " in the state directory.\n" +
			"SIGTERM commits and unmounts. In /etc/fstab, the source is the state directory, the type is fuse.rcfs,\n" +
			"and these flags are options without their dashes.\n" +
			"--on-change sets RCFS_STATE, RCFS_PREVIOUS_STATE, RCFS_LOSSES_SURVIVABLE, RCFS_DAMAGED_FILES,\n" +
			"RCFS_TROUBLED_PEERS, RCFS_WRITE_PROBLEM, RCFS_NEXT, RCFS_VOLUME and RCFS_MOUNT_POINT.",
		Flags: append([]cli.Flag{
			switchFlag("foreground", "stay in the foreground, and log to standard error"),
			switchFlag("read-only", "write nothing to any peer: no changes and no repairs"),
			&cli.StringSliceFlag{Name: "o", Usage: "FUSE mount `OPTIONS`, separated by commas, such as allow_other"},
			switchFlag("allow-degraded", "when a peer is full, store new data with less redundancy rather than refuse it"),
			durationFlag("write-timeout", core.DefaultWriteTimeout, "fail writes after waiting this `TIME` for enough peers"),
			durationFlag("scrub-interval", 30*day, "verify everything within each such `TIME`; 0 for never"),
			&cli.GenericFlag{
				Name: "bucket-sample", Value: new(percent(100 * repair.DefaultBucketSample)),
				Usage: "download only `PERCENT` of each S3 peer in each --scrub-interval, since providers charge for that",
			},
			switchFlag("no-scrub", "neither verify nor repair in the background"),
			switchFlag("no-gc", "do not free space in the background"),
			durationFlag("keep-undo", core.DefaultUndo, "keep what is removed or overwritten for this `TIME`, while there is room; 0 for not at all"),
			&cli.StringFlag{Name: "metrics-listen", Usage: "serve Prometheus metrics on `HOST:PORT`, such as 127.0.0.1:9727"},
			&cli.StringFlag{Name: "on-change", Usage: "run a shell `COMMAND` when health changes"},
		}, repairFlags("")...),
		Action: onVolume(1, 1, runMount),
	}
}

func runMount(c *cli.Context, t control.Target) error {
	background := isDaemon()
	// The passphrase comes first: its file or command may need a descriptor, or the working directory.
	passphrase, err := mountPassphrase(t)
	if err := cmp.Or(err, withholdDescriptors()); err != nil {
		return err
	}
	if !background && !c.Bool("foreground") {
		return startDaemon(c.Context, passphrase)
	}
	t.Options.Passphrase = func() (string, error) { return passphrase, nil }
	ctx := untilSignal(c.Context, !background)
	ready, log := foregroundReady(ctx), ""
	if background {
		log = statedir.LogFile.In(t.Dir)
		ready = daemonReady(log)
		_ = os.Unsetenv(daemonVariable) // an ssh config can run anything, another mount too
	}
	fuse, autoUnmount := fuseOptions(c.StringSlice("o"))
	options := control.MountOptions{
		NoScrub: c.Bool("no-scrub"), NoGC: c.Bool("no-gc"), ScrubInterval: durationOf(c, "scrub-interval"), FUSE: fuse,
	}
	options.Repair.DeadAfter, options.Repair.BytesPerSecond = durationOf(c, "dead-after"), rateOf(c, "bwlimit")
	options.Repair.BucketSample = cmp.Or(float64(*c.Generic("bucket-sample").(*percent))/100, -1) // there 0 is the default
	options.Log, options.Monitor = log, monitor.Options{Listen: c.String("metrics-listen"), OnChange: c.String("on-change"), Describe: describeStatus}
	t.Options.ReadOnly = c.Bool("read-only") || slices.Contains(options.FUSE, "ro")
	t.Options.WriteTimeout, t.Options.AllowDegraded = durationOf(c, "write-timeout"), c.Bool("allow-degraded")
	t.Options.Undo = cmp.Or(durationOf(c, "keep-undo"), core.NoUndo)
	dir := control.Resolve(c.Args().First())
	if err := leaveDirectory(&t, &options); err != nil {
		return err
	}
	relaxUmask()
	if autoUnmount {
		if err := startAutoUnmount(t); err != nil {
			return err
		}
	}
	tuneMemory()
	// Until the mount stands, all there is to say is in its one error or its warnings.
	return control.Mount(ctx, t, dir, options, func(found []advice.Finding) {
		ready(describeFindings(found))
		slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{ReplaceAttr: describeLoggedErrors})))
	})
}

// mountPassphrase returns "" for a volume that is not encrypted.
func mountPassphrase(t control.Target) (string, error) {
	switch {
	case isDaemon():
		secret, err := io.ReadAll(os.Stdin)
		return string(secret), err
	case statedir.IsEncrypted(t.Dir):
		return t.Options.Passphrase()
	}
	return "", nil
}
