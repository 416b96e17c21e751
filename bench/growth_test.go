package bench

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
	"github.com/rcfs/rcfs/internal/testbed/score"
)

const filesPerDirectory = 1000

func smallFile(number int) (name string, data []byte) {
	name = fmt.Sprintf("%03d/%x.txt", number/filesPerDirectory, uint32(number)*2654435761)
	return name, harness.RandomBytes(name, 20+number%200)
}

// writeSmallFiles writes those from first up to end, two directories at a time, and syncs.
func writeSmallFiles(v *harness.Volume, first, end int) {
	var group errgroup.Group
	group.SetLimit(2)
	for first < end {
		v.KeepAlive()
		from, to := first, min((first/filesPerDirectory+1)*filesPerDirectory, end)
		first = to
		group.Go(func() (err error) {
			for number := from; err == nil && number < to; number++ {
				name, data := smallFile(number)
				if number%filesPerDirectory == 0 {
					err = os.MkdirAll(filepath.Dir(v.Path(name)), 0o755)
				}
				if err == nil {
					err = os.WriteFile(v.Path(name), data, 0o644)
				}
			}
			return err
		})
	}
	expect.NoError(v.T, group.Wait())
	v.OK("sync")
}

// listSmallFiles looks at the size of every file.
func listSmallFiles(v *harness.Volume, count int) {
	found := numberIn(v.T, harness.Shell(v.T, "/", `find "$1" -type f -size +0 -printf . | wc -c`, v.Mnt))
	expect.Equal(v.T, "files", found, int64(count))
}

func sampleSmallFiles(v *harness.Volume, count int) {
	for number := 0; number < count; number += count/100 + 1 {
		name, want := smallFile(number)
		got, err := os.ReadFile(v.Path(name))
		expect.NoError(v.T, err)
		expect.Equal(v.T, name, got, want)
	}
}

// indexBytes returns the size of the files of a closed index.
func indexBytes(v *harness.Volume) (size float64) {
	for _, name := range []string{"index.db", "index.db-wal", "index.db-sums"} {
		if info, err := os.Stat(filepath.Join(v.State, name)); !errors.Is(err, os.ErrNotExist) {
			expect.NoError(v.T, err)
			size += float64(info.Size())
		}
	}
	return size
}

// growth fills a volume with a million files, and compares its first tenth with its last.
func (tr *trial) growth() {
	s, tenth := tr.newRcfs(), int(scaled(100_000))
	v, all := s.v, 10*tenth
	if tr.wants("growth") {
		tr.growTo(s, 0, tenth, fewFiles)
		writeSmallFiles(v, tenth, all-tenth)
		tr.record(millionPeak, tr.growTo(s, all-tenth, all, manyFiles))
	} else {
		writeSmallFiles(v, 0, all)
	}
	if tr.wants("recover") {
		tr.time(snapshotTime, func() { v.OK("snapshot", "create") })
		v.Unmount()
		tr.record(indexPerFile, indexBytes(v)/float64(all))
		s.evict()
		tr.time(recoverTime, func() { v.LoseAllBut(1, 2, 3, 5) })
		tr.record(recoveredPerFile, indexBytes(v)/float64(all))
		listSmallFiles(v.Mount(), all)
	}
	sampleSmallFiles(v, all)
}

// growTo adds files, and times the volume that they make. It returns the peak memory of the mount
// that wrote them or of the one that listed them all, whichever is more.
func (tr *trial) growTo(s rcfsStore, first, end int, at growthMeasures) (peak float64) {
	v := s.v
	perFile := func(m score.Measure, files int, work func()) { tr.record(m, tr.seconds(m, work)*1e6/float64(files)) }
	perFile(at.write, end-first, func() { writeSmallFiles(v, first, end) })
	peak = peakMiB(v)
	tr.time(at.unmount, v.Unmount)
	s.evict()
	tr.time(at.statusUnmounted, func() { v.Status("healthy") })
	s.evict()
	tr.time(at.mount, func() { v.MountWithDefaults() })
	s.evict()
	tr.time(at.status, func() { v.Status("healthy") })
	s.evict()
	perFile(at.list, end, func() { listSmallFiles(v, end) })
	return max(peak, peakMiB(v))
}
