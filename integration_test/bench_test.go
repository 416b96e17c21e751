package integration

import (
	"os"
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

// This one comes first: a disk that is still freeing the gigabytes of the next would skew the ratio.
func BenchmarkTreeOverSlowLinks(b *testing.B) {
	tree := goSource(b) + "/"
	tool(b, "tar", "-C", tree, "-cf", filepath.Join(b.TempDir(), "warm"), ".") // both runs find it in the page cache
	copyIn := func(v *volume) { tool(b, "rsync", "-a", tree, v.mnt); v.ok("sync") }
	for b.Loop() {
		local := newVolume(b).mount()
		syscall.Sync()
		began := time.Now()
		copyIn(local)
		onDirectories := time.Since(began)
		local.unmount()
		_, share := usage(b, local.dirs[0])
		check(b, os.RemoveAll(local.root))

		h, v := slowHosts(b)
		v.mount()
		overLinks, _ := h.measure(func() { copyIn(v) })
		v.unmount()

		sending := float64(share) / linkRate
		ratio := overLinks.Seconds() / (onDirectories.Seconds() + sending)
		b.ReportMetric(onDirectories.Seconds(), "directories-s")
		b.ReportMetric(sending, "send-share-s")
		b.ReportMetric(overLinks.Seconds(), "links-s")
		if b.ReportMetric(ratio, "ratio"); ratio > 1.3 {
			b.Errorf("over the links it took %v, which is %.2f times the sum of %v and %.1fs; want 1.3", overLinks, ratio, onDirectories, sending)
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
