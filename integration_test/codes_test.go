package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed"
)

// coded returns a volume on just as many directories as its code needs.
func coded(t testing.TB, code string, n, k int) *volume {
	t.Helper()
	if code == "hybrid" {
		n++
	}
	return plan(t).withDirs(n).init("--code", code, "-k", fmt.Sprint(k))
}

// eachCode runs a test on a new volume of each code but rc, with the losses that it must survive.
func eachCode(t *testing.T, test func(t *testing.T, v *volume, losses int)) {
	t.Parallel()
	for _, shape := range []struct {
		code         string
		n, k, losses int
	}{{"rs", 6, 4, 2}, {"ommds", 7, 4, 3}, {"mbr", 6, 4, 2}, {"hybrid", 6, 4, 3}, {"replica", 3, 1, 2}} {
		t.Run(shape.code, func(t *testing.T) {
			t.Parallel()
			test(t, coded(t, shape.code, shape.n, shape.k), shape.losses)
		})
	}
}

func (v *volume) peerNumbers() (all []int) {
	for peer := range v.dirs {
		all = append(all, peer)
	}
	return all
}

func (v *volume) readsBackWithout(c content, peers ...int) {
	v.t.Helper()
	defer v.hide(peers...)()
	v.readsBack(c)
}

// recoverAnew loses the local state, and rebuilds it.
func (v *volume) recoverAnew(peers ...string) *volume {
	v.t.Helper()
	check(v.t, os.RemoveAll(v.state))
	v.ok(append([]string{"recover"}, peers...)...)
	return v
}

func TestCodesHaveDefaultsAndLimits(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		code        string
		peers, n, k int
		says        string
	}{
		{"rs", 6, 6, 4, "any 2 peers, and stores 1.50×"},
		{"ommds", 6, 6, 4, "downloads 62%"},
		{"ommds", 16, 15, 10, "any 5 peers"},
		{"mbr", 6, 6, 4, "downloads 36%"},
		{"hybrid", 7, 6, 4, "any 3 peers, and stores 2.50×"},
		{"replica", 3, 3, 1, "any 2 peers, and stores 3.00×"},
	} {
		v := plan(t).withDirs(tc.peers)
		contains(t, v.ok(append([]string{"init", "--code", tc.code}, v.peers...)...).stdout, tc.says)
		s := v.status("healthy")
		equal(t, "code, n and k", fmt.Sprint(s.Code, s.N, s.K), fmt.Sprint(tc.code, tc.n, tc.k))
	}
	for args, cause := range map[string]string{
		"--code hybrid a b":                                  "at least 3 peers",
		"--code hybrid -n 3 a b c":                           "needs 4 peers",
		"--code replica -k 2 a b c":                          "choose k=1",
		"--code ommds -k 11 a b c d e f g h i j k l m n o p": "choose k=10 or k=12",
		"--code mbr -n 24 a b c":                             "n from 2 to 23",
	} {
		plan(t).refuses(2, cause, append([]string{"init"}, strings.Fields(args)...)...)
	}
}

func TestCodesSurviveLossesAndReplacement(t *testing.T) {
	eachCode(t, func(t *testing.T, v *volume, losses int) {
		c := sample()
		v.store(c).store(content{"byte": 1})
		c["byte"] = 1
		equal(t, "losses survivable", v.status("healthy").LossesSurvivable, losses)
		first, last := v.peerNumbers()[:losses], v.peerNumbers()[len(v.dirs)-losses:]
		v.readsBackWithout(c, first...)

		for _, peer := range first {
			v.wipe(peer)
		}
		equal(t, "losses survivable", v.status("degraded").LossesSurvivable, 0)
		between(t, "download", v.scrub("healthy").Share(), 0.3, 1.03)

		// One peer is replaced after its loss, and one while it is there.
		v.destroy(0)
		for peer := range 2 {
			v.ok("peer", "replace", v.peers[peer], v.peers[peer]+"new")
			v.peers[peer], v.dirs[peer] = v.peers[peer]+"new", v.dirs[peer]+"new"
		}
		v.scrub("healthy")

		restore := v.hide(last...)
		v.recoverAnew(v.peers[:len(v.dirs)-losses]...).readsBack(c)
		restore()

		defer v.hide(v.peerNumbers()[:losses+1]...)()
		v.status("unavailable")
	})
}

func TestCodesMendRotInEveryFragment(t *testing.T) {
	eachCode(t, func(t *testing.T, v *volume, losses int) {
		v.store(onePack)
		var before []int64
		for peer := range v.dirs {
			flip(t, v.fragment(peer), (float64(peer)+0.5)/8)
			before = append(before, sizeOf(t, v.fragment(peer)))
		}
		v.readsBack(onePack)
		equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, len(v.dirs))
		for peer, size := range before {
			equal(t, "the size of a repaired fragment", sizeOf(t, v.fragment(peer)), size)
		}
		v.readsBackWithout(onePack, v.peerNumbers()[:losses]...)
	})
}

func TestCodesRepack(t *testing.T) {
	eachCode(t, func(t *testing.T, v *volume, losses int) {
		c := sample()
		before := v.store(c).status("healthy").StoredBytes
		check(t, os.Remove(v.mount().path("large")))
		delete(c, "large")
		v.unmount()
		v.ok("gc")
		between(t, "bytes stored", v.status("healthy").StoredBytes, 1, before/4)
		v.readsBackWithout(c, v.peerNumbers()[:losses]...)
	})
}

func TestCodesReadOldGenerationsAsALastResort(t *testing.T) {
	eachCode(t, func(t *testing.T, v *volume, losses int) {
		c := content{"file": mib}
		last := len(v.dirs) - 1
		old := v.store(c).fragment(last)
		data, err := os.ReadFile(old)
		check(t, err)
		check(t, os.Remove(old))
		v.scrub("healthy", "--quick")
		check(t, os.Remove(v.fragment(last)))
		check(t, os.WriteFile(old, data, 0o600))
		v.readsBackWithout(c, v.peerNumbers()[:losses]...)
	})
}

func TestCodesDownloadTheirShareForOneRepair(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		code  string
		n, k  int
		share float64
	}{
		{"rs", 6, 4, 1}, {"rs", 14, 7, 1},
		{"ommds", 6, 4, 0.625}, {"ommds", 14, 7, 0.265}, {"ommds", 14, 10, 0.325},
		{"mbr", 6, 4, 0.357}, {"mbr", 14, 7, 0.1857},
		{"replica", 3, 1, 1},
	} {
		t.Run(fmt.Sprintf("%s,n=%d,k=%d", tc.code, tc.n, tc.k), func(t *testing.T) {
			t.Parallel()
			v := coded(t, tc.code, tc.n, tc.k).store(onePack)
			for _, peer := range []int{0, tc.n - 1} {
				v.wipe(peer)
				between(t, "download", v.scrub("healthy", "--quick").Share(), tc.share, tc.share*1.03)
			}
			// With a helper fewer, the pack is decoded instead.
			v.wipe(1)
			between(t, "download from fewer", v.scrub("healthy", "--quick", "--helpers", fmt.Sprint(tc.n-2)).Share(), 1, 1.03)
			v.readsBackWithout(onePack, v.peerNumbers()[2:2+tc.n-tc.k]...)
		})
	}
}

func TestCodesHybridDownloadsNothingWhileItHasItsCopy(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(0).withDirs(1)
	for i := range 6 {
		h.add(v, filepath.Join(v.root, fmt.Sprint("remote", i)))
	}
	v.init("--code", "hybrid").store(onePack)
	downloaded := func(during func()) float64 {
		_, before := h.bytes()
		during()
		_, after := h.bytes()
		return float64(after-before) / float64(onePack["file"])
	}
	for peer, read := range map[int]float64{1: 0.25, 6: 1} {
		v.wipe(peer)
		var r report
		between(t, "download for a fragment", downloaded(func() { r = v.scrub("healthy", "--quick") }), 0, 0.03)
		between(t, "read from the copy", r.Share(), read, read*1.03)
		between(t, "upload", float64(r.Upload)/float64(r.SourceBytes), 0.25, 0.25*1.03)
	}
	v.wipe(0)
	between(t, "download for the copy", downloaded(func() { v.scrub("healthy", "--quick") }), 1, 1.05)

	for _, relay := range h.relays {
		relay.Shape(50*time.Millisecond, 100_000_000/8) // a read goes by which peers are near
	}
	between(t, "download for a read", downloaded(func() { v.readsBack(onePack) }), 0, 0.03)
}

func TestCodesHybridIsRebuiltFromItsCopyAlone(t *testing.T) {
	t.Parallel()
	c := sample()
	v := coded(t, "hybrid", 6, 4).store(c)
	check(t, os.RemoveAll(v.state))
	restore := v.hide(0, 4, 5, 6)
	v.refuses(1, "needs 4", append([]string{"recover"}, v.peers[1:4]...)...)
	restore()
	restore = v.hide(v.peerNumbers()[1:]...)
	v.recoverAnew(v.peers[0]).readsBack(c)
	restore()

	v.recoverAnew(v.peers...)
	for _, peer := range v.peerNumbers()[1:] {
		v.wipe(peer)
	}
	equal(t, "losses survivable", v.status("degraded").LossesSurvivable, 0)
	between(t, "download", v.scrub("healthy").Share(), 1, 1.03)
	v.readsBackWithout(c, 0, 1, 2)
}

func TestCodesHybridKeepsItsCopiesOnTheFirstPeer(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(6).init("--code", "hybrid", "-n", "4", "-k", "2")
	c := content{}
	store := func(name string) { c[name] = mib; v.store(content{name: mib}) }
	store("before")
	restore := v.hide(0)
	store("meanwhile")
	restore()
	v.status("degraded")
	v.scrub("healthy")
	store("after")
	v.ok("peer", "add", "seventh")
	between(t, "fragments moved", v.report("rebalance").FragmentsMoved, 1, 4)
	v.withPeer("seventh", filepath.Join(v.root, "seventh"))
	v.ok("peer", "replace", v.peers[0], "successor")
	v.dirs[0] = filepath.Join(v.root, "successor")
	store("last")

	for peer := range v.dirs {
		copies := slices.DeleteFunc(v.fragments(peer), func(path string) bool { return sizeOf(t, path) < mib })
		equal(t, fmt.Sprint("all copies on peer ", peer), len(copies) == len(c), peer == 0)
	}
	v.readsBackWithout(c, v.peerNumbers()[1:]...)
}

func TestCodesHybridCountsTheSpaceOfItsCopy(t *testing.T) {
	t.Parallel()
	small := filepath.Join(testbed.Tmpfs(t, 8*mib), "peer")
	v := plan(t).withPeer(small, small).withDirs(6).init("--code", "hybrid").mount()
	var space syscall.Statfs_t
	check(t, syscall.Statfs(v.mnt, &space))
	between(t, "free bytes", int64(space.Bavail)*space.Bsize, 4*mib, 8*mib)

	// If that is allowed, packs that the first peer has no room for are stored without their copies.
	v.unmount()
	v.mount("--allow-degraded")
	c := content{"file": 12 * mib}
	v.write(c).unmount()
	equal(t, "losses survivable", v.status("degraded").LossesSurvivable, 2)
	v.readsBackWithout(c, 1, 2)
}
