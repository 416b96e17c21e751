package integration

import (
	"bytes"
	bin "encoding/binary"
	"fmt"
	"os"
	"testing"

	"github.com/rcfs/rcfs/internal/seal"
)

// forge changes every block of a fragment of a plain volume, and gives it a good tag.
func forge(t testing.TB, path string) (undo func()) {
	t.Helper()
	before, err := os.ReadFile(path)
	check(t, err)
	const headerSize = 66
	data, be := append([]byte(nil), before...), bin.BigEndian
	tagger := (*seal.Keys)(nil).Tagger(be.Uint64(data[12:]), be.Uint64(data[20:]))
	generation, size := be.Uint64(data[28:]), int(be.Uint32(data[58:]))
	rest := data[headerSize+int(be.Uint32(data[62:]))+seal.TagSize:]
	noise := randomBytes(path, len(rest))
	for block := uint32(0); len(rest) > 0; block++ {
		for i := range size {
			rest[i] ^= noise[len(rest)-1-i]
		}
		tag := tagger.Tag(generation, block, rest[:size])
		rest = rest[size+copy(rest[size:], tag[:]):]
	}
	check(t, os.WriteFile(path, data, 0o600))
	return func() { check(t, os.WriteFile(path, before, 0o600)) }
}

// repairWrongly has a repair store a wrong fragment on a peer, with good tags and a good hash.
func (v *volume) repairWrongly(peer int) {
	v.t.Helper()
	v.wipe(peer)
	for helper := range v.dirs {
		if helper != peer {
			defer forge(v.t, v.fragment(helper))()
		}
	}
	equal(v.t, "fragments repaired", v.scrub("healthy", "--quick").FragmentsRepaired, 1)
}

var threeStripes = content{"file": 3 * mib, "small": 1000}

func TestWrongRepairIsFoundInEveryCode(t *testing.T) {
	t.Parallel()
	for _, code := range []string{"rc", "rs", "ommds", "mbr", "hybrid", "replica"} {
		t.Run(code, func(t *testing.T) {
			t.Parallel()
			v := plan(t).withDirs(6).init("--code", code).store(threeStripes)
			v.scrub("healthy")
			v.repairWrongly(0)
			wrong := v.fragment(0)
			v.scrub("degraded", "--dry-run")
			equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 1)
			equal(t, "the wrong one is replaced", v.fragment(0) != wrong, true)
			equal(t, "fragments repaired again", v.scrub("healthy").FragmentsRepaired, 0)
			v.hide(1, 2)
			v.readsBack(threeStripes)
		})
	}
}

func TestWrongRepairIsFoundOnHostsThatHash(t *testing.T) {
	t.Parallel()
	v := newHosts(t).volume(6).init().store(threeStripes)
	v.repairWrongly(0)
	v.repairWrongly(1)
	v.scrub("healthy", "--sample", "0") // which must not count as a check of their content
	equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 2)
	stored := float64(v.status("healthy").StoredBytes)
	between(t, "the share downloaded after a repair", float64(v.scrub("healthy").VerifiedBytes)/stored, 1, 1.01)
	between(t, "the share downloaded later", float64(v.scrub("healthy").VerifiedBytes)/stored, 0, 0.1)
	v.hide(2, 3)
	v.readsBack(threeStripes)
}

func TestReadGoesAroundWrongContentAndNotesIt(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(threeStripes)
	for _, path := range v.fragmentsOfSlots(0, 1) { // these hold source blocks, which a read prefers
		forge(t, path)
	}
	v.readsBack(threeStripes)
	v.status("degraded")
	equal(t, "fragments repaired", v.scrub("healthy", "--quick").FragmentsRepaired, 2)
	equal(t, "fragments repaired again", v.scrub("healthy").FragmentsRepaired, 0)
}

func TestScrubFindsWrongContentUnderADuplicate(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(threeStripes)
	forge(t, v.fragmentsOfSlots(0)[0])
	check(t, os.WriteFile(v.mount().path("copy"), randomBytes("file", 3*mib), 0o600))
	v.unmount()
	equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 1)
	v.hide(1, 2)
	got, err := os.ReadFile(v.mount().path("copy"))
	check(t, err)
	equal(t, "the copy is whole", bytes.Equal(got, randomBytes("file", 3*mib)), true)
	v.unmount()
}

// fragmentsOfSlots returns the paths of the fragments in some slots of the only pack.
func (v *volume) fragmentsOfSlots(slots ...int) (paths []string) {
	for peer := range v.dirs {
		for _, slot := range slots {
			paths = append(paths, v.objects(peer, fmt.Sprintf("packs-*/*-%d-*", slot))...)
		}
	}
	equal(v.t, "fragments", len(paths), len(slots))
	return paths
}

func TestRepackReadsAroundWrongContent(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(threeStripes)
	forge(t, v.fragmentsOfSlots(0)[0])
	v.ok("recode", "--code", "rs")
	v.scrub("healthy")
	v.readsBack(threeStripes)
}

func TestNoFragmentIsBlamedByGuess(t *testing.T) {
	t.Parallel()
	c := content{"file": 3 * mib}
	v := newVolume(t).store(c)
	var undo []func()
	for _, path := range v.fragmentsOfSlots(0, 1, 2) {
		undo = append(undo, forge(t, path))
	}
	before := files(t, v.fragmentsOfSlots(0, 1, 2, 3, 4, 5)...)
	equal(t, "damaged files", v.scrub("unavailable").DamagedFiles, []string{"file"})
	equal(t, "damaged files", v.status("unavailable").DamagedFiles, []string{"file"})
	equal(t, "the fragments", files(t, v.fragmentsOfSlots(0, 1, 2, 3, 4, 5)...), before)
	v.mount().wantEIO("file")
	v.unmount()
	undo[0]()
	equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 2)
	v.readsBack(c)
}
