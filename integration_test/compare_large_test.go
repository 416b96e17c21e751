package integration

import (
	"fmt"
	"os"
	"path/filepath"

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
		check(tr.t, os.MkdirAll(filepath.Dir(path), 0o755))
		check(tr.t, writeNoise(path, size))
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
	s.chill()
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
			tr.record(refillFetched, r.share())
		}
	case *glusterStore:
		if tr.wants("refill") {
			tr.record(refillTime, s.heal(lostPeer).Seconds())
		}
	}
}

// readLarge needs a cold store.
func (tr *trial) readLarge(s store, source string, took, share score.Measure) {
	size := sizeOf(tr.t, source)
	fetched := tr.fetching(size, func() { tr.time(took, s.readFile) })
	if tr.subject == ours {
		tr.record(share, fetched/float64(size))
	}
	s.verifyFile(source)
}

// readSmall reads one page, at another place in each run.
func (tr *trial) readSmall(s rcfsStore, source string) {
	const page = 4096
	pages := sizeOf(tr.t, source) / page
	skip := fmt.Sprint("skip=", pages*int64(2*tr.run+1)/int64(2**benchRuns+1))
	pageOf := func(path string) string {
		return tool(tr.t, "dd", "if="+path, "bs=4096", skip, "count=1", "status=none")
	}
	s.chill()
	var got string
	tr.record(smallFetched, tr.fetching(page, func() { tr.time(smallTime, func() { got = pageOf(s.file()) }) })/mib)
	if len(got) != page || got != pageOf(source) {
		tr.t.Fatal("the page has the wrong content")
	}
}

// refill times the repair of a wiped peer, and then reads the file in a way that needs it.
func (tr *trial) refill(s rcfsStore, source string, m score.Measure, flags ...string) (r report, seconds float64) {
	s.chill()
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
	between(tr.t, "bytes downloaded under the cap", r.Download, 1, int64(seconds*linkRate)+burst)
}

// agedFile reads a volume whose peers were lost and refilled in turn, 20 times in all. That takes
// long, so the runs share it.
func (tr *trial) agedFile() {
	source, v := tr.source(scaled(largeSize)), planOnDisk(tr.t)
	v.state = filepath.Join(tr.scratch, "aged", "state")
	for peer := range 6 {
		dir := filepath.Join(tr.scratch, "aged", fmt.Sprint("peer", peer))
		v.withPeer(dir, dir)
	}
	if !tr.isAged {
		check(tr.t, os.RemoveAll(filepath.Dir(v.state)))
		s := tr.initRcfs(v)
		s.writeFile(source)
		v.unmount()
		for repair := range 20 {
			s.refill(s.lose(repair % 6))
		}
		tr.isAged = true
	}
	s := tr.adopt(v)
	s.chill()
	tr.readLarge(s, source, repairedTime, repairedFetched)
}
