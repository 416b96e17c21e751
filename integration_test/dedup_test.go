package integration

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"
)

func unzstd(data []byte) []byte {
	decoder, _ := zstd.NewReader(nil)
	defer decoder.Close()
	plain, _ := decoder.DecodeAll(data[max(0, bytes.Index(data, []byte("\x28\xb5\x2f\xfd"))):], nil)
	return plain
}

// growth returns how much a change adds to the packs, before coding.
func (v *volume) growth(change func()) int64 {
	before := v.status("healthy").CompressedBytes
	change()
	v.ok("sync")
	return v.status("healthy").CompressedBytes - before
}

func TestTreeIsCompressedAndItsSecondCopyIsNearlyFree(t *testing.T) {
	t.Parallel()
	v, tree := newEncrypted(t).mount(), filepath.Join(goSource(t), sized("cmd/compile", ""))+"/"
	between(t, "bytes of the tree before coding", v.growth(func() { tool(t, "rsync", "-a", tree, v.path("first")) }), 1, sized[int64](5e6, 40e6))
	s := v.status("healthy")
	between(t, "deduplicated over logical bytes", float64(s.DeduplicatedBytes)/float64(s.LogicalBytes), 0.9, 1)
	v.remount()
	_, first := usage(t, v.dirs...)
	tool(t, "rsync", "-a", tree, v.path("second"))
	v.ok("sync")
	_, both := usage(t, v.dirs...)
	between(t, "what the second copy adds on the peers", float64(both-first)/float64(first), 0, 0.05)
	check(t, os.RemoveAll(v.path("first")))
	v.gc()
	v.unmount()
	v.loseAllBut(1, 2, 4, 5).mount()
	tool(t, "diff", "-r", tree, v.path("second"))
	v.unmount()
}

func TestFileWithBytesInsertedStoresLittleMore(t *testing.T) {
	t.Parallel()
	v, data := newVolume(t).mount(), randomBytes("file", sized(48, 256)*mib)
	source := filepath.Join(v.root, "file")
	for i, flags := range []string{"-a", "-a", "-aS"} {
		check(t, os.WriteFile(source, slices.Concat(randomBytes(flags, 100*i), data), 0o644))
		if added := v.growth(func() { tool(t, "rsync", flags, source, v.mnt) }); i > 0 {
			between(t, "bytes added by rsync "+flags, added, 1, 8*mib)
		}
	}
	v.gc()
	v.remount()
	tool(t, "cmp", source, v.path("file"))
	v.unmount()
}

func TestCopiesWithinOneCommitAreStoredOnce(t *testing.T) {
	t.Parallel()
	v, data := newVolume(t).mount(), randomBytes("a", 30*mib)
	between(t, "bytes added", v.growth(func() {
		for _, name := range []string{"b", "a"} {
			check(t, os.WriteFile(v.path(name), data, 0o644))
		}
		check(t, os.WriteFile(v.path("zeros"), make([]byte, 50*mib), 0o644))
		check(t, os.Remove(v.path("b")))
	}), 30*mib, 34*mib)
	v.nowAndLater(func() { v.compare(content{"a": 30 * mib}) })
}

func TestCompressionCanBeOff(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init("--compression", "off")
	v.ok(append([]string{"recover"}, v.peers...)...)
	v.mount()
	equal(t, "bytes added", v.growth(func() { check(t, os.WriteFile(v.path("text"), bytes.Repeat([]byte("ab"), 50_000), 0o644)) }), 100_000)
	v.unmount()
}

func TestCopyingAFileInAgainHealsItAndItsSnapshots(t *testing.T) {
	t.Parallel()
	c := content{"file": 3 * mib}
	lose := func(path string) { check(t, os.Remove(path)) }
	rot := func(path string) { check(t, os.WriteFile(path, randomBytes(path, int(sizeOf(t, path))), 0o600)) }
	forged := func(path string) { forge(t, path) }
	read := func(v *volume) { v.mount().wantEIO("file"); v.unmount() }
	scrub := func(v *volume) { v.scrub("unavailable") }
	for name, damage := range map[string]struct {
		harm   func(path string)
		notice func(*volume) // in a process that has ended when the file is copied
	}{
		"lost":             {lose, func(*volume) {}},
		"rotten, read":     {rot, read},
		"rotten, scrubbed": {rot, scrub},
		"wrong, read":      {forged, read},
		"wrong, scrubbed":  {forged, scrub},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := newVolume(t).store(c)
			v.ok("snapshot", "create", "before")
			for _, path := range v.fragmentsOfSlots(0, 1, 2) {
				damage.harm(path)
			}
			damage.notice(v)
			v.mount().write(c).status("healthy")
			v.gc()
			v.remount()
			v.compare(c)
			tool(t, "cmp", v.path("file"), v.path(".snapshots/before/file"))
			v.scrub("healthy")
			v.unmount()
		})
	}
}

func TestNewFileDoesNotRestOnAPackThatLacksAFragment(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack).mount()
	check(t, os.Remove(v.fragment(0)))
	v.write(onePack).unmount()
	v.loseAllBut(0, 1, 2, 3).readsBack(onePack)
}

func TestDuplicateIsNotStoredAgainBecauseAPeerIsAway(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	v.hide(0)
	v.store(onePack)
	equal(t, "packs", len(v.fragments(1)), 1)
}

func TestPendingDuplicateKeepsItsDataFromGC(t *testing.T) {
	t.Parallel()
	v := onSmallDisks(t).store(content{"file": mib}).mount()
	check(t, os.Remove(v.path("file")))
	v.ok("sync")
	var free func()
	check(t, writeNoise(v.path("file"), mib))
	v.stick("new", 4*mib, func() { free = v.crowd(mib/16, 0, 1) })
	v.gc()
	free()
	v.scrub("healthy")
	v.nowAndLater(func() { v.compare(content{"file": mib, "new": 4 * mib}) })
}
