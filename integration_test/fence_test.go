package integration

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestClientThatIsOvertakenStopsWriting(t *testing.T) {
	t.Parallel()
	first := newVolume(t).store(content{"a": 10})
	second := first.elsewhere()
	second.recover("healthy", first.peers...)
	first.mount().write(content{"b": mib})
	second.store(content{"c": mib})
	wantErrno(t, writeSynced(first.path("d"), mib), syscall.EIO)
	first.refuses(1, "has not seen", "sync")
	first.exits(1, "unmount", "--force")
	second.status("healthy") // the commit that failed is no foreign one
	second.gc()
	first.readsBack(content{"a": 10, "b": mib, "c": mib})
}

// The first client has stored a pack, and not yet committed it, when the second collects it.
func TestClientWhoseUploadWasCollectedDoesNotAcknowledgeIt(t *testing.T) {
	t.Parallel()
	first := newVolume(t).store(content{"a": mib}).mount("--write-timeout", "1s")
	second := first.elsewhere()
	thaw := first.stickBeforeRecord("b")
	check(t, syscall.Kill(first.PID, syscall.SIGSTOP))
	thaw()
	restore := first.hide(4, 5) // they have its record, which would be adopted
	second.recover("degraded", first.peers[:4]...)
	second.ok("gc")
	restore()
	equal(t, "fragments", len(first.fragments(0)), 1)
	check(t, syscall.Kill(first.PID, syscall.SIGCONT))
	first.exits(1, "sync")
	first.exits(1, "unmount", "--force")
	first.scrub("healthy")
	first.mount().compare(content{"a": mib})
	wantErrno(t, os.Remove(first.path("b")), syscall.ENOENT)
	first.unmount()
}

func TestReaderOnASecondMachineNeedsNoWriteAccessAndDisturbsNobody(t *testing.T) {
	t.Parallel()
	c := sample()
	writer := newVolume(t).mount().write(c)
	reader := writer.elsewhere()
	var views []string
	for _, dir := range writer.dirs {
		view := t.TempDir()
		tool(t, "mount", "--bind", "-o", "ro", dir, view)
		t.Cleanup(func() { tool(t, "umount", "-l", view) })
		views = append(views, view)
	}
	before := files(t, writer.dirs...)
	reader.recover("healthy", append(views, "--read-only")...)
	reader.mountWatched().compare(c)
	wantErrno(t, os.Mkdir(reader.path("new"), 0o755), syscall.EROFS)
	reader.refuses(1, "without --read-only", "gc")
	reader.refuses(1, "without --read-only", "scrub")
	reader.scrub("healthy", "--dry-run")
	equal(t, "the peers", files(t, writer.dirs...), before)

	writer.write(content{"later": mib})
	contains(t, reader.ok("status").stdout, "later commits")
	reader.remount()
	reader.compare(content{"later": mib})
	reader.unmount()
	writer.write(content{"last": mib}).unmount()
}

func TestSecondClientThatChangesNothingWritesNothing(t *testing.T) {
	t.Parallel()
	first := newVolume(t).mount().write(onePack)
	second := first.elsewhere()
	before := files(t, first.dirs...)
	second.recover("healthy", first.peers...)
	second.mountWatched().compare(onePack)
	second.ok("sync")
	second.unmount()
	equal(t, "the peers", files(t, first.dirs...), before)
	first.write(content{"later": mib}).remount()

	// Nor does it take over from one that has claimed the volume, and not committed yet.
	second.mount()
	check(t, os.Mkdir(first.path("pending"), 0o755))
	second.unmount()
	first.unmount()
}

// Each client has peers that the other cannot reach. The one that gave the others up wins.
func TestClientsThatWereCutOffFromEachOtherDeleteNothingOfEachOthers(t *testing.T) {
	t.Parallel()
	first := plan(t).withDirs(5).init("-k", "2").store(content{"shared": mib})
	second := first.elsewhere()
	restore := first.hide(0, 1, 2)
	second.recover("degraded", first.peers[3:]...)
	second.ok("peer", "replace", first.peers[0], "new0", "--others-lost")
	second.store(content{"second": mib})
	restore()
	restore = first.hide(3, 4)
	first.store(content{"first": mib})
	restore()

	before := files(t, first.dirs...)
	first.refuses(1, "another client has overruled", "gc")
	contains(t, first.exits(3, "status").stdout, "the other has overruled this one")
	first.mount().compare(content{"shared": mib, "first": mib})
	wantErrno(t, os.Remove(first.path("first")), syscall.EIO)
	first.unmount()
	first.readsOtherSide(content{"shared": mib, "second": mib})
	equal(t, "the peers", files(t, first.dirs...), before)
	before = files(t, first.dirs[:3]...)
	contains(t, second.ok("peer", "replace", first.peers[1], "new1").stdout, "not erased")
	second.ok("peer", "replace", first.peers[2], "new2")
	second.ok("gc")
	equal(t, "the first client's peers", files(t, first.dirs[:3]...), before)
	second.readsBack(content{"shared": mib, "second": mib})

	third := first.elsewhere()
	contains(t, third.ok(append([]string{"recover"}, first.peers...)...).stdout, "overruled")
	first.hide(3, 4)
	first.readsBack(content{"shared": mib, "first": mib})
}

func TestCopiesOfSomePeersAreNotMixedWithTheOriginals(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	drill := v.elsewhere()
	tool(t, "cp", append([]string{"-a", "-t", drill.root}, v.dirs[:5]...)...)
	copies, err := filepath.Glob(filepath.Join(drill.root, "peer?"))
	check(t, err)
	before := files(t, v.dirs...)
	contains(t, drill.recover("degraded", copies...).Peers[5].Problem, "rcfs peer move")
	drill.store(content{"drill": mib})
	equal(t, "the originals", files(t, v.dirs...), before)
}
