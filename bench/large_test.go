package bench

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
	"github.com/rcfs/rcfs/internal/testbed/score"
)

const (
	largeSize  = 1 << 30
	cappedSize = 256 * mib // the cap sets the pace, so more would only take longer
	lostPeer   = 2
)

// source returns a file of noise that is in the page cache.
func (tr *trial) source(size int64) string {
	path := filepath.Join(tr.scratch, fmt.Sprint(size), "large")
	if _, err := os.Stat(path); err != nil {
		expect.NoError(tr.t, os.MkdirAll(filepath.Dir(path), 0o755))
		expect.NoError(tr.t, harness.WriteNoise(path, size))
	}
	warm(tr.t, path)
	return path
}

func (tr *trial) largeFile() {
	source, s := tr.source(scaled(largeSize)), tr.newStore()
	if tr.wants("write") {
		tr.time(writeTime, func() { s.writeFile(source) })
	} else {
		s.writeFile(source)
	}
	s.dropCaches()
	if tr.wants("read") {
		tr.readLarge(s, source, readTime, readFetched)
	} else {
		s.verifyFile(source)
	}
	switch s := s.(type) {
	case rcfsStore:
		if tr.wants("read-4k") {
			tr.readSmall(s, source)
		}
		if tr.wants("read-degraded") {
			first := 2 * tr.run % 6
			s.without([]int{first, first + 1}, func() { tr.readLarge(s, source, degradedTime, degradedFetched) })
		}
		if tr.wants("refill") {
			r, _ := tr.refill(s, source, refillTime)
			tr.record(refillFetched, r.Share())
		}
	case *glusterStore:
		if tr.wants("refill") {
			tr.record(refillTime, s.heal(lostPeer).Seconds())
		}
	}
}

// readLarge needs a cold store.
func (tr *trial) readLarge(s store, source string, took, share score.Measure) {
	size := harness.SizeOf(tr.t, source)
	fetched := tr.fetching(size, func() { tr.time(took, s.readFile) })
	if tr.subject == ours {
		tr.record(share, fetched/float64(size))
	}
	s.verifyFile(source)
}

// readSmall reads one page, at another place in each run.
func (tr *trial) readSmall(s rcfsStore, source string) {
	const page = 4096
	pages := harness.SizeOf(tr.t, source) / page
	skip := fmt.Sprint("skip=", pages*int64(2*tr.run+1)/int64(2**benchRuns+1))
	pageOf := func(path string) string {
		return harness.Tool(tr.t, "dd", "if="+path, "bs=4096", skip, "count=1", "status=none")
	}
	s.dropCaches()
	var got string
	tr.record(smallFetched, tr.fetching(page, func() { tr.time(smallTime, func() { got = pageOf(s.file()) }) })/mib)
	if len(got) != page || got != pageOf(source) {
		tr.t.Fatal("the page has the wrong content")
	}
}

// refill times the repair of a wiped peer, and then reads the file in a way that needs it.
func (tr *trial) refill(s rcfsStore, source string, m score.Measure, flags ...string) (r harness.Report, seconds float64) {
	s.dropCaches()
	fragments := s.lose(lostPeer)
	seconds = tr.seconds(m, func() {
		r = s.refill(fragments, flags...)
		flushDisk(tr.t)
	})
	tr.record(m, seconds)
	s.without([]int{lostPeer + 1, lostPeer + 2}, func() { s.verifyFile(source) })
	return r, seconds
}

func (tr *trial) cappedRefill() {
	source, s := tr.source(scaled(cappedSize)), tr.newRcfs()
	s.writeFile(source)
	r, seconds := tr.refill(s, source, cappedTime, "--bwlimit", fmt.Sprint(linkRate))
	const burst = 64 << 10
	expect.Between(tr.t, "bytes downloaded under the cap", r.Download, 1, int64(seconds*linkRate)+burst)
}

// repairedFile reads a volume whose peers were lost and refilled in turn, 20 times in all. That takes
// long, so the runs share it.
func (tr *trial) repairedFile() {
	source, v := tr.source(scaled(largeSize)), newVolume(tr.t, tr.t.TempDir())
	v.State = filepath.Join(tr.scratch, "repaired", "state")
	for peer := range 6 {
		dir := filepath.Join(tr.scratch, "repaired", fmt.Sprint("peer", peer))
		v.WithPeer(dir, dir)
	}
	if !tr.isRepaired {
		expect.NoError(tr.t, os.RemoveAll(filepath.Dir(v.State)))
		s := tr.initRcfs(v)
		s.writeFile(source)
		v.Unmount()
		for repair := range 20 {
			s.refill(s.lose(repair % 6))
		}
		tr.isRepaired = true
	}
	s := tr.adopt(v)
	s.dropCaches()
	tr.readLarge(s, source, repairedTime, repairedFetched)
}
