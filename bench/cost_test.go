package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
	"github.com/rcfs/rcfs/internal/testbed/score"
)

// job is the measures of some work that commands and a mount do together.
type job struct{ time, cpu, read, peak score.Measure }

func jobNamed(name string) job {
	return job{
		time: measured(name, score.Seconds), cpu: measured(name+", CPU", score.Seconds),
		read: measured(name+", read", score.MiB), peak: measured(name+", memory", score.MiB),
	}
}

// cost is what some work has taken. The sizes are in MiB.
type cost struct{ seconds, cpu, read, written, peak float64 }

// spent returns the CPU time, the reads and the writes so far of the mount and of all children that have ended.
// The kernel adds a child's counts to those of the process that waits for it, so the sum runs on across an unmount.
func spent(v *harness.Volume) (c cost) {
	var children syscall.Rusage
	expect.NoError(v.T, syscall.Getrusage(syscall.RUSAGE_CHILDREN, &children))
	c.cpu = time.Duration(children.Utime.Nano() + children.Stime.Nano()).Seconds()
	processes := []int{os.Getpid()}
	if v.PID != 0 {
		var used unix.Timespec
		expect.NoError(v.T, unix.ClockGettime(int32(^v.PID<<3|2), &used)) // as clock_getcpuclockid names it
		c.cpu += time.Duration(used.Nano()).Seconds()
		processes = append(processes, v.PID)
	}
	for _, pid := range processes {
		text, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", pid))
		expect.NoError(v.T, err)
		var read, written float64
		_, err = fmt.Sscanf(string(text), "rchar: %f\nwchar: %f", &read, &written)
		expect.NoError(v.T, err)
		c.read, c.written = c.read+read/mib, c.written+written/mib
	}
	return c
}

// costOf runs some work on the trial's volume. Its peak is that of the largest rcfs process.
func (tr *trial) costOf(j job, work func()) cost {
	v := tr.volume
	// A child of this process would start with this process's peak as its own, so GNU time stands between.
	peaks := filepath.Join(tr.t.TempDir(), "peaks")
	expect.NoError(tr.t, os.WriteFile(peaks, nil, 0o644))
	v.Wrapper, v.PeakKiB = []string{"time", "-q", "-a", "-o", peaks, "-f", "%M", "setpriv", "--pdeathsig", "KILL"}, 0
	defer func() { v.Wrapper = nil }()
	if v.PID != 0 {
		const resetPeak = "5"
		expect.NoError(tr.t, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", v.PID), []byte(resetPeak), 0))
	}
	var before, after cost
	seconds := tr.seconds(j.time, func() {
		before = spent(v)
		work()
		after = spent(v)
	})
	c := cost{seconds, after.cpu - before.cpu, after.read - before.read, after.written - before.written, float64(v.PeakKiB) / 1024}
	if v.PID != 0 {
		c.peak = max(c.peak, peakMiB(v))
	}
	text, err := os.ReadFile(peaks)
	expect.NoError(tr.t, err)
	for kib := range strings.FieldsSeq(string(text)) {
		c.peak = max(c.peak, float64(numberIn(tr.t, kib))/1024)
	}
	return c
}

func (tr *trial) recordCost(j job, c cost) {
	tr.record(j.time, c.seconds)
	tr.record(j.cpu, c.cpu)
	tr.record(j.read, c.read)
	tr.record(j.peak, c.peak)
}
