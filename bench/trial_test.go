package bench

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
	"github.com/rcfs/rcfs/internal/testbed/score"
)

// trial is one run of a series on one subject.
type trial struct {
	*bench
	t       *testing.T
	run     int
	subject string
	wanted  []string        // workloads
	volume  *harness.Volume // if the subject is rcfs
	samples []score.Sample
}

func scaled(n int64) int64 { return int64(float64(n) * *benchScale) }

func (tr *trial) wants(workload string) bool { return slices.Contains(tr.wanted, workload) }

func (tr *trial) note(sample score.Sample) {
	tr.samples = append(tr.samples, sample)
	fmt.Printf("    %-15s %-56s %v\n", tr.subject, sample.Name, sample)
}

func (tr *trial) record(m score.Measure, value float64) {
	tr.note(score.Sample{Figure: m.Of(tr.subject), Value: value})
}

// submit lets the figures count only if all that they stand for was verified.
func (tr *trial) submit() {
	if tr.t.Failed() {
		return
	}
	board := &tr.board
	if slices.Contains(tr.agedBoard.Subjects, tr.subject) {
		board = &tr.agedBoard
	}
	board.Samples = append(board.Samples, tr.samples...)
}

// seconds times some work, from a disk with nothing left to write.
func (tr *trial) seconds(m score.Measure, work func()) float64 {
	flushDisk(tr.t)
	if *benchProfile && tr.volume != nil && tr.volume.PID != 0 {
		defer profile(tr.volume, fmt.Sprintf("%s-%s-%d", m.Name, tr.subject, tr.run+1))()
	}
	began := time.Now()
	work()
	return time.Since(began).Seconds()
}

func (tr *trial) time(m score.Measure, work func()) { tr.record(m, tr.seconds(m, work)) }

// fetching returns how much the rcfs mount reads for some work, and ahead of it, and fails if that
// is less than the work needs. For another subject it returns 0.
func (tr *trial) fetching(needed int64, work func()) float64 {
	if tr.volume == nil {
		work()
		return 0
	}
	before := bytesReadAtRest(tr.volume)
	work()
	fetched := bytesReadAtRest(tr.volume) - before
	if fetched < needed {
		tr.t.Fatalf("the mount read %d bytes for work that needs %d: it was not cold, or its reads are not counted", fetched, needed)
	}
	return float64(fetched)
}

// bytesReadAtRest waits until the mount reads no more than it takes to watch its peers.
func bytesReadAtRest(v *harness.Volume) int64 {
	last := int64(math.MinInt32)
	expect.Eventually(v.T, "the mount stops reading", func() bool {
		before := last
		last = v.BytesRead()
		return last-before < 4096
	})
	return last
}

// peakMiB is the most that the mount's process has had resident.
func peakMiB(v *harness.Volume) float64 {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", v.PID))
	expect.NoError(v.T, err)
	_, rest, _ := strings.Cut(string(text), "VmHWM:")
	var kib float64
	_, err = fmt.Sscan(rest, &kib)
	expect.NoError(v.T, err)
	return kib / 1024
}
