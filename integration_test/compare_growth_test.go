package integration

import (
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/testbed/score"
)

const filesPerDirectory = 1000

func smallFile(number int) (name string, data []byte) {
	name = fmt.Sprintf("%03d/%x.txt", number/filesPerDirectory, uint32(number)*2654435761)
	return name, randomBytes(name, 20+number%200)
}

// writeSmallFiles writes those from first up to end, two directories at a time, and syncs.
func (v *volume) writeSmallFiles(first, end int) {
	var group errgroup.Group
	group.SetLimit(2)
	for first < end {
		v.watchdog.Reset(hangTime)
		from, to := first, min((first/filesPerDirectory+1)*filesPerDirectory, end)
		first = to
		group.Go(func() (err error) {
			for number := from; err == nil && number < to; number++ {
				name, data := smallFile(number)
				if number%filesPerDirectory == 0 {
					err = os.MkdirAll(filepath.Dir(v.path(name)), 0o755)
				}
				if err == nil {
					err = os.WriteFile(v.path(name), data, 0o644)
				}
			}
			return err
		})
	}
	check(v.t, group.Wait())
	v.ok("sync")
}

// listSmallFiles looks at the size of every file.
func (v *volume) listSmallFiles(count int) {
	found := numberIn(v.t, shell(v.t, "/", `find "$1" -type f -size +0 -printf . | wc -c`, v.mnt))
	equal(v.t, "files", found, int64(count))
}

func (v *volume) sampleSmallFiles(count int) {
	for number := 0; number < count; number += count/100 + 1 {
		name, want := smallFile(number)
		got, err := os.ReadFile(v.path(name))
		check(v.t, err)
		equal(v.t, name, got, want)
	}
}

// growth fills a volume with a million files, and compares its first tenth with its last.
func (tr *trial) growth() {
	s, tenth := tr.newRcfs(), int(scaled(100_000))
	v, all := s.v, 10*tenth
	if tr.wants("growth") {
		tr.growTo(s, 0, tenth, fewFiles)
		v.writeSmallFiles(tenth, all-tenth)
		tr.record(millionPeak, tr.growTo(s, all-tenth, all, manyFiles))
	} else {
		v.writeSmallFiles(0, all)
	}
	if tr.wants("recover") {
		tr.time(snapshotTime, func() { v.ok("snapshot", "create") })
		v.unmount()
		s.evict()
		tr.time(recoverTime, func() { v.loseAllBut(1, 2, 3, 5) })
		v.mount().listSmallFiles(all)
	}
	v.sampleSmallFiles(all)
}

// growTo adds files, and times the volume that they make. It returns the peak memory of the mount
// that wrote them or of the one that listed them all, whichever is more.
func (tr *trial) growTo(s rcfsStore, first, end int, at growthMeasures) (peak float64) {
	v := s.v
	perFile := func(m score.Measure, files int, work func()) { tr.record(m, tr.seconds(m, work)*1e6/float64(files)) }
	perFile(at.write, end-first, func() { v.writeSmallFiles(first, end) })
	peak = v.peakMiB()
	tr.time(at.unmount, v.unmount)
	s.evict()
	tr.time(at.statusUnmounted, func() { v.status("healthy") })
	s.evict()
	tr.time(at.mount, func() { v.mountWatched() })
	s.evict()
	tr.time(at.status, func() { v.status("healthy") })
	s.evict()
	perFile(at.list, end, func() { v.listSmallFiles(end) })
	return max(peak, v.peakMiB())
}
