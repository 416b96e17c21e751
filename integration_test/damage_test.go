package integration

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
)

// A file of this size makes one pack of eight stripes.
var onePack = content{"file": 8 * mib}

func TestDamageIsReadAroundAndHealed(t *testing.T) {
	t.Parallel()
	for name, harm := range map[string]func(t *testing.T, path string){
		"flipped in the header": func(t *testing.T, path string) { flip(t, path, 0) },
		"flipped in a block":    func(t *testing.T, path string) { flip(t, path, 0.01) },
		"flipped in a tag":      func(t *testing.T, path string) { flip(t, path, 1) },
		"truncated":             func(t *testing.T, path string) { check(t, os.Truncate(path, sizeOf(t, path)/3)) },
		"emptied":               func(t *testing.T, path string) { check(t, os.Truncate(path, 0)) },
		"extended":              func(t *testing.T, path string) { check(t, os.Truncate(path, sizeOf(t, path)+1)) },
		"zeroed":                func(t *testing.T, path string) { check(t, os.WriteFile(path, make([]byte, sizeOf(t, path)), 0o600)) },
		"deleted":               func(t *testing.T, path string) { check(t, os.Remove(path)) },
	} {
		t.Run(name, func(t *testing.T) {
			v := newVolume(t).store(onePack)
			harm(t, v.fragment(0))
			harm(t, v.fragment(4))
			v.readsBack(onePack)
			equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 2)
			equal(t, "fragments repaired again", v.scrub("healthy").FragmentsRepaired, 0)
			equal(t, "fragments on the peer", len(v.fragments(0)), 1)
			v.wipe(1)
			v.wipe(2)
			v.readsBack(onePack)
		})
	}
}

func TestBadHelperIsNotUsed(t *testing.T) {
	t.Parallel()
	for name, harm := range map[string]func(v *volume){
		"corrupt": func(v *volume) {
			for stripe := range 8 {
				spoilStripe(v.t, v.fragment(1), stripe)
			}
		},
		"truncated": func(v *volume) { check(v.t, os.Truncate(v.fragment(1), mib)) },
		"swapped":   func(v *volume) { tool(v.t, "cp", v.fragment(2), v.fragment(1)) },
	} {
		t.Run(name, func(t *testing.T) {
			v := newVolume(t).store(onePack)
			harm(v)
			v.wipe(0)
			repaired := v.scrub("healthy", "--quick").FragmentsRepaired
			repaired += v.scrub("healthy").FragmentsRepaired // the plan may not have read that helper
			equal(t, "fragments repaired", repaired, 2)
			v.survivesAnyTwo(onePack)
		})
	}
}

// Whichever helpers the plan picks, one of their blocks is bad, and only the repair can notice.
func TestQuickRepairMeetsRotInEveryHelper(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	for peer := 1; peer < 6; peer++ {
		spoilStripe(t, v.fragment(peer), peer)
	}
	v.wipe(0)
	between(t, "fragments repaired", v.scrub("healthy", "--quick").FragmentsRepaired, 5, 7)
	v.scrub("healthy")
	v.survivesAnyTwo(onePack)
}

func TestScatteredRotInEveryFragmentIsRepaired(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	for peer := range v.dirs {
		spoilStripe(t, v.fragment(peer), peer)
	}
	v.readsBack(onePack)
	v.status("degraded")
	equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 6)
	v.survivesAnyTwo(onePack)
}

func TestLossBeyondRepairIsConfinedAndNamed(t *testing.T) {
	t.Parallel()
	other := content{"other": mib}
	v := newVolume(t).store(onePack).store(other)
	for peer := range 3 {
		spoilStripe(t, v.fragment(peer), 2)
	}
	damaged := v.fragment(0)
	before := files(t, damaged)
	equal(t, "damaged files", v.scrub("unavailable").DamagedFiles, []string{"file"})
	equal(t, "the damaged fragment", files(t, damaged), before)
	v.mount().compare(other)
	v.wantEIO("file")
	file, err := os.Open(v.path("file"))
	check(t, err)
	end := make([]byte, 3*mib)
	_, err = file.ReadAt(end, 5*mib)
	check(t, errors.Join(err, file.Close()))
	equal(t, "the rest of the file is right", bytes.Equal(end, randomBytes("file", 8*mib)[5*mib:]), true)
	log, err := os.ReadFile(filepath.Join(v.state, "mount.log"))
	check(t, err)
	contains(t, string(log), `read \"file\"`)
	check(t, errors.Join(os.MkdirAll(v.path("a/b"), 0o755), os.Mkdir(v.path("c"), 0o755),
		os.Rename(v.path("file"), v.path("a/b/file")), os.Rename(v.path("other"), v.path("c/other"))))
	v.ok("sync")
	contains(t, v.exits(4, "status", "mnt/a").stdout, "a: 8.0 MiB in 2 packs\nunavailable")
	contains(t, v.exits(4, "status", "mnt/c").stdout, "c: 1.0 MiB in 1 pack\nhealthy")
	check(t, os.Remove(v.path("a/b/file")))
	equal(t, "the next step", v.status("healthy").Next, "")
	v.unmount()
}

func TestNeighboursOfALostStripeGetTheirRedundancyBack(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	c := content{}
	for i := range 8 {
		c[fmt.Sprint("file", i)] = mib
	}
	v.write(c).unmount()
	v.wipe(0)
	v.wipe(1)
	spoilStripe(t, v.fragment(2), 4)
	damaged := v.scrub("unavailable").DamagedFiles
	between(t, "damaged files", len(damaged), 1, 5)
	equal(t, "bytes rescued again", v.scrub("unavailable").RescuedBytes, 0)
	v.mount()
	for _, name := range damaged {
		v.wantEIO(name)
		check(t, os.Remove(v.path(name)))
		delete(c, name)
	}
	equal(t, "losses survivable", v.status("healthy").LossesSurvivable, 2)
	v.ok("gc")
	v.unmount()
	check(t, os.Remove(filepath.Join(v.state, "index.db")))
	v.survivesAnyTwo(c)
}

func TestRandomHarmNeverGivesWrongBytes(t *testing.T) {
	t.Parallel()
	c := sample()
	v := newVolume(t).store(c)
	random := rand.New(rand.NewPCG(5, 6))
	right, refused := 0, 0
	for range 40 {
		path := v.fragment(random.IntN(6))
		if random.IntN(8) == 0 {
			check(t, os.Truncate(path, sizeOf(t, path)*3/4))
		} else {
			flip(t, path, random.Float64(), random.Float64(), random.Float64())
		}
		refusals := v.mount("--read-only").countRefusals(c)
		right, refused = right+len(c)-refusals, refused+refusals
		v.unmount()
	}
	if right < 5*len(c) || refused == 0 {
		t.Fatalf("%d reads were right and %d refused; the harm should lead from the one to the other", right, refused)
	}
}

func TestDamagedMetadataIsHealed(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	before := files(t, v.dirs...)
	flip(t, filepath.Join(v.dirs[0], "rcfs-peer"), 0.3)
	check(t, os.Remove(filepath.Join(v.dirs[1], "rcfs-peer")))
	check(t, os.Remove(v.objects(2, "log/*")[0]))
	flip(t, v.objects(3, "log/*")[1], 0.9)
	v.status("degraded")
	equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 0)
	equal(t, "the peers", files(t, v.dirs...), before)
}

func TestSampleReadsAShare(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	stored := float64(v.status("healthy").StoredBytes)
	between(t, "a full scrub's share", float64(v.scrub("healthy").VerifiedBytes)/stored, 1, 1.01)
	between(t, "a sample's share", float64(v.scrub("healthy", "--sample", "25").VerifiedBytes)/stored, 0.24, 0.26)
}
