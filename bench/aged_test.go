package bench

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/rcfs/rcfs/internal/testbed/aged"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// The subjects of the workload aged.
const tenthSize, fullSize = "a tenth", "full size"

// agedSpec returns the volume that was asked for, divided by some number. It has the snapshots that the jobs delete.
func agedSpec(t testing.TB, divisor int64) aged.Spec {
	size, err := humanize.ParseBytes(*agedSize)
	expect.NoError(t, err)
	return aged.Spec{
		Size: scaled(int64(size)) / divisor, Files: int(scaled(*agedFiles) / divisor),
		Snapshots: max(int(scaled(*agedSnapshots)/divisor), 2**benchRuns+2),
	}
}

func describe(spec aged.Spec) string {
	return fmt.Sprintf("%s in %s files, with %s snapshots",
		humanize.Bytes(uint64(spec.Size)), humanize.Comma(int64(spec.Files)), humanize.Comma(int64(spec.Snapshots)))
}

// generated returns the directory of a volume that must not be changed, and makes the volume if it is not there.
func (tr *trial) generated(spec aged.Spec) string {
	dir := filepath.Join(cmp.Or(*agedKeep, tr.scratch), fmt.Sprintf("%d-bytes-%d-files-%d-snapshots", spec.Size, spec.Files, spec.Snapshots))
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	fmt.Printf("    generating %s\n", describe(spec))
	began, draft := time.Now(), dir+".new"
	slog.SetLogLoggerLevel(slog.LevelWarn)
	expect.NoError(tr.t, os.RemoveAll(draft))
	expect.NoError(tr.t, os.MkdirAll(draft, 0o755))
	expect.NoError(tr.t, aged.Generate(tr.t.Context(), draft, spec))
	expect.NoError(tr.t, os.Rename(draft, dir))
	fmt.Printf("    generated in %v\n", time.Since(began).Round(time.Second))
	return dir
}

// agedVolumes runs the same jobs at both sizes. Each size is a trial of its own, so one that fails leaves the other's figures.
func (tr *trial) agedVolumes() {
	for _, size := range []struct {
		name    string
		divisor int64
	}{{tenthSize, 10}, {fullSize, 1}} {
		tr.t.Run(size.name, func(t *testing.T) {
			one := &trial{bench: tr.bench, t: t, subject: size.name}
			t.Cleanup(one.submit)
			one.copyAged(agedSpec(t, size.divisor)).runJobs()
		})
	}
}

// agedTrial works on a copy of a generated volume. Each of its jobs finds that not mounted, and leaves it so.
type agedTrial struct {
	*trial
	v     *harness.Volume
	files int
}

func (tr *trial) copyAged(spec aged.Spec) agedTrial {
	original, v := tr.generated(spec), newVolume(tr.t, tr.t.TempDir())
	expect.NoError(tr.t, aged.Copy(original, v.Root))
	v.State, v.Timeout = aged.StateDir(v.Root), 2*time.Hour
	for _, dir := range aged.PeerDirs(v.Root) {
		v.WithPeer(dir, dir)
	}
	tr.adopt(v)
	if r := v.Run("snapshot", "list"); r.Code != 0 {
		fmt.Printf("    recovering, since this rcfs cannot use the generated index: %s", r.Stderr)
		expect.NoError(tr.t, os.RemoveAll(v.State))
		v.Recover("healthy", v.Peers...)
	}
	return agedTrial{tr, v, spec.Files}
}

func (a agedTrial) runJobs() {
	a.settle()
	a.record(agedPerFile, indexBytes(a.v)/float64(a.files))
	// gc comes before any snapshot is deleted, and so finds no generated pack to repack.
	for _, quick := range []func(run int){a.mountAndAsk, a.collectOneFile, a.quietNight, a.deleteSnapshot} {
		for run := range *benchRuns {
			quick(run)
		}
	}
	a.outage()
	a.idle()
	a.do(scrubJob, func() { expect.Equal(a.t, "fragments repaired", a.v.Scrub("healthy", "--quick").FragmentsRepaired, 0) })
	a.recover()
	a.checkpoint()
	for run := range *benchRuns { // last, since it adds many files
		a.crash(run)
	}
}

// settle has the rcfs under test do what it does only once to a volume: upgrade its index, and make a checkpoint that is worthwhile.
func (a agedTrial) settle() {
	expect.NoError(a.t, os.Mkdir(a.documents(), 0o755))
	expect.NoError(a.t, harness.WriteNoise(filepath.Join(a.documents(), "notes"), 4096))
	a.v.Mount()
	harness.Tool(a.t, "rsync", "-a", a.documents(), a.v.Mnt)
	a.v.Unmount()
	a.v.OK("gc")
	a.v.Status("healthy")
}

func (a agedTrial) documents() string { return filepath.Join(a.v.Root, "documents") }

// cold evicts the index and the log. The fragments have no content to evict.
func (a agedTrial) cold() {
	dirs := []string{a.v.State}
	for peer := range a.v.Dirs {
		dirs = append(dirs, a.v.Objects(peer, "log")...)
	}
	evict(a.t, dirs...)
}

func (a agedTrial) do(j job, work func()) cost {
	a.cold()
	c := a.costOf(j, work)
	a.recordCost(j, c)
	return c
}
