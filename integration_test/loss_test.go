package integration

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"testing"
)

func (v *volume) wantEIO(name string) {
	v.t.Helper()
	if _, err := os.ReadFile(v.path(name)); !errors.Is(err, syscall.EIO) {
		v.t.Fatalf("reading %s gave %v, want EIO", name, err)
	}
}

// countRefusals returns how many files give EIO. All others must have the right content.
func (v *volume) countRefusals(c content) int {
	v.t.Helper()
	refused := 0
	for name, size := range c {
		switch got, err := os.ReadFile(v.path(name)); {
		case errors.Is(err, syscall.EIO):
			refused++
		case err != nil || !bytes.Equal(got, randomBytes(name, size)):
			v.t.Fatalf("%s has the wrong content, or the error %v", name, err)
		}
	}
	return refused
}

func (v *volume) failsWithThreeGoneUntilTheyReturn(c content) {
	restore := v.hide(0, 2, 5)
	v.status("unavailable")
	v.mount()
	v.wantEIO("large")
	v.countRefusals(c) // a small file still reads if a peer that is left holds its bytes as they are
	want := slices.DeleteFunc(slices.Sorted(maps.Keys(c)), func(name string) bool { return c[name] == 0 })
	equal(v.t, "damaged files", v.status("unavailable").DamagedFiles, want)
	restore()
	v.compare(c)
	v.status("healthy")
	v.unmount()
}

func TestAnyTwoPeersMayBeGoneAlsoAfterManyRepairs(t *testing.T) {
	t.Parallel()
	c := sample()
	v := newVolume(t).store(c)
	v.survivesAnyTwo(c)
	v.failsWithThreeGoneUntilTheyReturn(c)

	random := rand.New(rand.NewPCG(1, 2))
	for round := range sized(12, 50) {
		if peer := random.IntN(6); round%2 == 0 {
			v.wipe(peer)
		} else {
			v.destroy(peer)
		}
		between(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 1, 3)
	}
	v.survivesAnyTwo(c)
	v.failsWithThreeGoneUntilTheyReturn(c)
}

func TestTwoPeersLostAtOnceCostOnePackAtMost(t *testing.T) {
	t.Parallel()
	c := sample()
	v := newVolume(t).store(c)
	v.wipe(0)
	v.wipe(3)
	between(t, "download", v.scrub("healthy", "--quick").Share(), 0.3, 1.03)
	v.survivesAnyTwo(c)
}

func TestOtherShapesSurviveTheirLosses(t *testing.T) {
	t.Parallel()
	for _, shape := range []struct{ n, k int }{{2, 1}, {3, 2}, {5, 1}, {6, 2}, {16, 15}} {
		t.Run(fmt.Sprint(shape), func(t *testing.T) {
			c := sample()
			v := plan(t).withDirs(shape.n).init("-k", fmt.Sprint(shape.k)).store(c)
			for peer := range shape.n - shape.k {
				v.wipe(peer)
			}
			v.scrub("healthy")
			for peer := shape.k; peer < shape.n; peer++ {
				v.wipe(peer)
			}
			v.readsBack(c)
		})
	}
}

// A scrub with fewer than k peers cannot tell loss from a fault on this side.
func TestScrubWithFewerThanKPeersChangesNothing(t *testing.T) {
	t.Parallel()
	c := sample()
	v := newVolume(t).store(c)
	v.wipe(0)
	restore := v.hide(1, 2)
	before := files(t, v.dirs[0], v.dirs[3], v.dirs[4], v.dirs[5])
	equal(t, "fragments repaired", v.scrub("unavailable").FragmentsRepaired, 0)
	equal(t, "the peers", files(t, v.dirs[0], v.dirs[3], v.dirs[4], v.dirs[5]), before)
	restore() // fails if a directory was made anew
	v.scrub("healthy")
	v.readsBack(c)
}

func TestDryRunAndReadOnlyMountWriteNothing(t *testing.T) {
	t.Parallel()
	c := content{"file": mib}
	v := newVolume(t).store(c)
	v.wipe(0)
	flip(t, v.fragment(1), 0.5)
	before := files(t, v.dirs...)
	equal(t, "fragments to repair", v.scrub("degraded", "--dry-run").FragmentsToRepair, 2)
	v.mountWatched("--read-only").compare(c)
	if err := os.Remove(v.path("file")); !errors.Is(err, syscall.EROFS) {
		t.Fatalf("removing a file gave %v, want EROFS", err)
	}
	v.refuses(1, "read-only", "scrub")
	v.refuses(1, "read-only", "gc")
	v.unmount()
	equal(t, "the peers", files(t, v.dirs...), before)
}
