package bench

import (
	"fmt"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// Each peer is behind a link of its own.
const (
	roundTrip = 50 * time.Millisecond
	linkRate  = 100_000_000 / 8 // bytes per second, in each direction
)

// linkedVolume returns a (6,4) volume on SSH peers, and the link to each, which is not slow yet.
func linkedVolume(t testing.TB) (v *harness.Volume, links []*testbed.Relay) {
	ssh := testbed.NewSSH(t)
	server := ssh.Server(t, testbed.ServerOptions{})
	v = newVolume(t, harness.MemoryDir(t))
	v.Env = []string{"RCFS_SSH_COMMAND=" + ssh.Command()}
	for i := range 6 {
		relay, dir := server.Relay(t), fmt.Sprint("peer", i)
		v.WithPeer(relay.Peer(dir), server.Dir(dir))
		links = append(links, relay)
	}
	return v.Init(), links
}

func slowVolume(t testing.TB) (v *harness.Volume, links []*testbed.Relay) {
	v, links = linkedVolume(t)
	for _, relay := range links {
		relay.Shape(roundTrip, linkRate)
	}
	return v, links
}

// downloaded returns how much has come from the peers over some links.
func downloaded(links []*testbed.Relay) (sum int64) {
	for _, relay := range links {
		_, down := relay.Bytes()
		sum += down
	}
	return sum
}

// measure returns how long some work takes, and how long its busiest link is sending.
func measure(links []*testbed.Relay, work func()) (elapsed, sending time.Duration) {
	counts := func() (each []int64) {
		for _, relay := range links {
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
	tree := harness.GoSource(b) + "/"
	harness.Tool(b, "tar", "-C", tree, "-cf", filepath.Join(b.TempDir(), "warm"), ".") // all runs find it in the page cache
	copyIn := func(v *harness.Volume) (seconds float64, share int64) {
		v.Mount()
		syscall.Sync()
		began := time.Now()
		harness.Tool(b, "rsync", "-a", tree, v.Mnt)
		v.OK("sync")
		seconds = time.Since(began).Seconds()
		v.Unmount()
		_, share = harness.Usage(b, v.Dirs[0])
		return seconds, share
	}
	for b.Loop() {
		var directories, sending, links, worst float64
		for range pairs {
			local, share := copyIn(newVolume(b, harness.MemoryDir(b)).WithDirs(6).Init())
			v, _ := slowVolume(b)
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
		v, links := slowVolume(b)
		fullness := func(name string, work func()) {
			elapsed, sending := measure(links, work)
			percent := 100 * sending.Seconds() / elapsed.Seconds()
			b.ReportMetric(elapsed.Seconds(), name+"-s")
			if b.ReportMetric(percent, name+"-%full"); percent < 80 {
				b.Errorf("%s kept the busiest link %.0f%% full for %v, want 80%%", name, percent, elapsed)
			}
		}
		source := filepath.Join(v.Root, "file")
		expect.NoError(b, harness.WriteSynced(source, 1<<30))
		v.Mount()
		fullness("write", func() { harness.Tool(b, "cp", source, v.Mnt); v.OK("sync") })
		v.Remount()
		fullness("read", func() { harness.Tool(b, "cmp", source, v.Path("file")) })
		v.Wipe(2)
		fullness("repair", func() { v.Scrub("healthy", "--quick") })
		v.Unmount()
	}
}
