package main

import (
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/rcfs/rcfs/internal/control"
)

// meter draws the progress of long work on standard error, if that is a terminal.
type meter struct {
	mu    sync.Mutex
	bar   *progressbar.ProgressBar
	stage string
	total int64
}

// update takes a total of -1 for one that is not known.
func (m *meter) update(stage string, done, total int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if total == 0 || !term.IsTerminal(int(os.Stderr.Fd())) {
		return
	}
	if m.bar == nil || m.stage != stage || m.total != total || m.bar.IsFinished() {
		m.stage, m.total = stage, total
		m.bar = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(stage),
			progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true), progressbar.OptionShowCount(),
			progressbar.OptionSetWidth(20), progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true))
	}
	_ = m.bar.Set64(done) // a bar that cannot be drawn is no reason to stop
}

// clear takes the bar away, so that a line can be printed. The next update draws it again.
func (m *meter) clear() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.bar != nil {
		_ = m.bar.Clear()
	}
}

// run runs an op with a progress bar.
func run[In, Out any](c *cli.Context, op control.Op[In, Out], t control.Target, in In) (Out, error) {
	var m meter
	defer m.clear()
	return op.Run(c.Context, t, in, m.update)
}
