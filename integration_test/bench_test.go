package integration

import (
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// Each peer is behind a link of its own.
const (
	roundTrip = 50 * time.Millisecond
	linkRate  = 100_000_000 / 8 // bytes per second, in each direction
)

func slowHosts(b *testing.B) (*hosts, *volume) {
	h := newHosts(b)
	v := h.volume(6).init()
	for _, relay := range h.relays {
		relay.Shape(roundTrip, linkRate)
	}
	return h, v
}

// measure returns how long some work takes, and how long its busiest link is sending.
func (h *hosts) measure(work func()) (elapsed, sending time.Duration) {
	counts := func() (each []int64) {
		for _, relay := range h.relays {
			up, down := relay.Bytes()
			each = append(each, up, down)
		}
		return each
	}
	syscall.Sync() // earlier writes are not part of the work
	before, began := counts(), time.Now()
	work()
	elapsed = time.Since(began)
	for i, after := range counts() {
		sending = max(sending, time.Duration(after-before[i])*time.Second/linkRate)
	}
	return elapsed, sending
}

// One pair of runs is noisy when the hosts share the client's cores, so the ratio is taken over
// several. This comes first: a disk that is still freeing the gigabytes of the next would skew it.
func BenchmarkTreeOverSlowLinks(b *testing.B) {
	const pairs = 5
	tree := goSource(b) + "/"
	tool(b, "tar", "-C", tree, "-cf", filepath.Join(b.TempDir(), "warm"), ".") // all runs find it in the page cache
	copyIn := func(v *volume) (seconds float64, share int64) {
		v.mount()
		syscall.Sync()
		began := time.Now()
		tool(b, "rsync", "-a", tree, v.mnt)
		v.ok("sync")
		seconds = time.Since(began).Seconds()
		v.unmount()
		_, share = usage(b, v.dirs[0])
		return seconds, share
	}
	for b.Loop() {
		var directories, sending, links, worst float64
		for range pairs {
			local, share := copyIn(newVolume(b))
			_, v := slowHosts(b)
			far, _ := copyIn(v)
			send := float64(share) / linkRate
			directories, sending, links, worst = directories+local, sending+send, links+far, max(worst, far/(local+send))
		}
		ratio := links / (directories + sending)
		b.ReportMetric(directories/pairs, "directories-s")
		b.ReportMetric(sending/pairs, "send-share-s")
		b.ReportMetric(links/pairs, "links-s")
		b.ReportMetric(worst, "worst-ratio")
		if b.ReportMetric(ratio, "ratio"); ratio > 1.3 {
			b.Errorf("over the links it took %.1fs, which is %.2f times the sum of %.1fs and %.1fs; want 1.3", links, ratio, directories, sending)
		}
	}
}

func BenchmarkBusiestSlowLink(b *testing.B) {
	for b.Loop() {
		h, v := slowHosts(b)
		fullness := func(name string, work func()) {
			elapsed, sending := h.measure(work)
			percent := 100 * sending.Seconds() / elapsed.Seconds()
			b.ReportMetric(elapsed.Seconds(), name+"-s")
			if b.ReportMetric(percent, name+"-%full"); percent < 80 {
				b.Errorf("%s kept the busiest link %.0f%% full for %v, want 80%%", name, percent, elapsed)
			}
		}
		source := filepath.Join(v.root, "file")
		check(b, writeSynced(source, 1<<30))
		v.mount()
		fullness("write", func() { tool(b, "cp", source, v.mnt); v.ok("sync") })
		v.remount()
		fullness("read", func() { tool(b, "cmp", source, v.path("file")) })
		v.wipe(2)
		fullness("repair", func() { v.scrub("healthy", "--quick") })
		v.unmount()
	}
}
