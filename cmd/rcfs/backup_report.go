package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/archive/backup"
	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
)

// JSON has at most so many files in each list. Standard error has them all.
const maxListedInBackup = 1000

// backupResult is what a backup prints at its end.
type backupResult struct {
	Snapshot *tree.Snapshot `json:"snapshot"` // nil after a dry run
	backup.Counts
	UploadedBytes int64                     `json:"uploaded_bytes"`
	Problems      format.List[backupRemark] `json:"problems"`
	Warnings      format.List[backupRemark] `json:"warnings"`
	LeftOut       format.List[format.Path]  `json:"left_out"`
}

type backupRemark struct {
	Path   format.Path `json:"path"`
	Reason string      `json:"reason"`
}

// backupReport tells of a backup while it runs, and afterwards.
type backupReport struct {
	c      *cli.Context
	began  time.Time
	meter  meter
	tally  *backup.Tally
	result backupResult
}

func newBackupReport(c *cli.Context) *backupReport {
	r := &backupReport{c: c, began: time.Now()}
	lists := (c.Bool("dry-run") || c.Bool("verbose")) && !c.Bool("json")
	var drawn time.Time
	r.tally = &backup.Tally{
		Observe: func(e backup.Event) { r.observe(e, lists) },
		Progress: func(bytes int64) {
			if time.Since(drawn) > 50*time.Millisecond {
				r.meter.update("backing up", bytes, -1)
				drawn = time.Now()
			}
		},
	}
	return r
}

var changeWords = map[backup.Kind]string{backup.New: "new", backup.Changed: "changed", backup.Removed: "removed", backup.LeftOut: "left out"}

func (r *backupReport) observe(e backup.Event, lists bool) {
	if e.Kind == backup.LeftOut {
		r.result.LeftOut = append(r.result.LeftOut, format.Path(e.Path))
	}
	if e.Err == nil {
		if lists {
			r.meter.clear()
			fmt.Printf("%-8s %s\n", changeWords[e.Kind], printable(e.Path))
		}
		return
	}
	reason, start, list := e.Err.Error(), "warning: ", &r.result.Warnings
	switch {
	case errors.Is(e.Err, backup.ErrEmpty):
		reason += "; mount it, or else empty the copy by --allow-empty"
	case errors.Is(e.Err, backup.ErrReserved):
		reason += "; choose a directory with --into"
	}
	if e.Kind == backup.Failed {
		start, list = "cannot back up ", &r.result.Problems
	}
	if len(*list) < maxListedInBackup {
		*list = append(*list, backupRemark{format.Path(e.Path), reason})
	}
	r.meter.clear()
	fmt.Fprintf(os.Stderr, "rcfs: %s%s: %s\n", start, printable(e.Path), oneLine(reason))
}

func (r *backupReport) finish(done control.BackedUp) error {
	r.result.Counts, r.result.UploadedBytes = r.tally.Counts(), done.UploadedBytes
	if !r.c.Bool("dry-run") {
		r.result.Snapshot = new(done.Snapshot())
		warnOfShortfall(done.Shortfall)
		warnOfDates(done.All)
	}
	if err := show(r.c, r.result, r.render); err != nil {
		return err
	}
	if r.result.Failed > 0 {
		return verdict(exitIncomplete)
	}
	return nil
}

func (r *backupReport) render(p *page, b backupResult) {
	several := func(n int64, one, many string) string {
		return humanize.Comma(n) + " " + english.PluralWord(int(n), one, many)
	}
	p.linef("%s in %s, %s: %s new, %s changed, %s removed, %s unchanged.", several(b.Files, "file", ""), several(b.Directories, "directory", ""),
		size(b.Bytes), humanize.Comma(b.New), humanize.Comma(b.Changed), humanize.Comma(b.Removed), humanize.Comma(b.Unchanged))
	if b.ExcludedKept > 0 {
		p.linef("The volume keeps an earlier copy of %s; --delete-excluded removes that.", several(b.ExcludedKept, "excluded name", ""))
	}
	if b.Failed > 0 {
		p.linef("%s not backed up, as named above. Earlier copies stay.", several(b.Failed, "file or directory was", "files or directories were"))
	}
	if b.Snapshot == nil {
		p.linef("This was a dry run, so nothing was changed.")
		return
	}
	p.linef("Read %s and uploaded %s in %s.", size(b.ReadBytes), size(b.UploadedBytes), time.Since(r.began).Round(100*time.Millisecond))
	p.linef("Made the snapshot %s", printable(string(b.Snapshot.Name)))
}
