package integration

import (
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
)

func TestRepairDownloadsAFractionOfThePack(t *testing.T) {
	t.Parallel()
	for _, shape := range []struct {
		n, k        int
		first, mean float64
	}{{6, 4, 4.0 / 13, 0.43}, {14, 7, 7.0 / 43, 0.24}} {
		t.Run(fmt.Sprintf("n=%d,k=%d", shape.n, shape.k), func(t *testing.T) {
			t.Parallel()
			c := content{"file": 24 * mib} // beside which what is read of the index is little
			k := fmt.Sprint(shape.k)
			v := plan(t).withDirs(shape.n).init("-k", k).store(c).mount()

			// The first repair, with only k survivors in reach. The others are unmounted disks.
			v.wipe(0)
			for _, dir := range v.dirs[shape.k+1:] {
				tool(t, "mount", "-t", "tmpfs", "cover", dir)
			}
			before := v.bytesRead()
			r := v.scrub("degraded", "--quick")
			read := v.bytesRead() - before
			tool(t, "umount", v.dirs[shape.k+1:]...)
			equal(t, "fragments repaired", r.FragmentsRepaired, 1)
			equal(t, "verified bytes", r.VerifiedBytes, 0)
			between(t, "first repair", r.Share(), shape.first, shape.first*1.03)
			between(t, "bytes read by the process over those reported", float64(read)/float64(r.Download), 1, 1.2)
			v.unmount()

			c = content{"file": mib}
			v = plan(t).withDirs(shape.n).init("-k", k).store(c).mount()
			var total report
			random := rand.New(rand.NewPCG(3, 4))
			repairs := sized(50, 200)
			for range repairs {
				check(t, os.Remove(v.fragment(random.IntN(shape.n))))
				r := v.scrub("healthy", "--quick")
				total.Download, total.SourceBytes = total.Download+r.Download, total.SourceBytes+r.SourceBytes
			}
			equal(t, "bytes repaired", total.SourceBytes, int64(repairs)*mib)
			between(t, "mean of the repairs", total.Share(), shape.first, shape.mean)
			v.unmount()
			for peer := range shape.n - shape.k {
				v.wipe(peer)
			}
			v.readsBack(c)
		})
	}
}

func TestHelpersAreCapped(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(6).init().store(content{"file": 8 * mib})
	v.refuses(1, "at least k", "scrub", "--helpers", "3")
	for _, lost := range []int{0, 1, 2} {
		v.wipe(lost)
		before := h.downloads()
		v.scrub("healthy", "--quick", "--helpers", "4")
		helpers := 0
		for i, after := range h.downloads() {
			if after-before[i] > mib/4 {
				helpers++
			}
		}
		equal(t, "peers that sent rows", helpers, 4)
	}
}

func TestReportedBytesAreThoseOnTheWire(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(6).init().store(content{"file": 32 * mib})
	v.wipe(2)
	up, down := h.bytes()
	r := v.scrub("healthy", "--quick")
	upAfter, downAfter := h.bytes()
	between(t, "bytes down over those reported", float64(downAfter-down)/float64(r.Download), 1, 1.1)
	between(t, "bytes up over those reported", float64(upAfter-up)/float64(r.Upload), 1, 1.1)
	between(t, "bytes down over the packs' size", float64(downAfter-down)/(32*mib), 0.3, 0.5)
}
