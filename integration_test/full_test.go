package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

func TestFullHostsRefuseWritesUntilFilesAreDeleted(t *testing.T) {
	t.Parallel()
	for name, subsystem := range map[string]string{"statvfs": "", "no statvfs": testbed.SFTPServer(t) + " -P statvfs"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := newHostsWith(t, testbed.ServerOptions{Subsystem: subsystem})
			v := h.volume(0)
			for range 6 {
				h.add(v, filepath.Join(testbed.Tmpfs(t, 16*mib), "peer"))
			}
			kept := content{"kept": 4 * mib}
			v.init().store(kept).store(content{"old": 24 * mib}).mountWatched()
			wantErrno(t, writeSynced(v.path("huge"), 200*mib), syscall.ENOSPC)
			equal(t, "the peer", decode[status](t, v.run("status", "--json")).Peers[0].State, "full")
			before, _ := h.bytes()
			for range 3 {
				wantErrno(t, writeSynced(v.path("more"), 8*mib), syscall.ENOSPC)
			}
			after, _ := h.bytes()
			between(t, "bytes sent to full peers", after-before, 0, 3*mib)

			check(t, removeAll([]string{v.path("huge"), v.path("old")}))
			eventually(t, "the space is freed", func() bool { v.ok("gc"); return v.status("healthy").Peers[0].StoredBytes < 3*mib })
			equal(t, "the peer", v.status("healthy").Peers[0].State, "online")
			v.write(onePack).unmount()
			v.readsBack(kept)
			v.readsBack(onePack)
		})
	}
}

// onSmallDisks returns a (6,4) volume whose peers are filesystems of their own.
func onSmallDisks(t *testing.T) *volume {
	v := plan(t)
	for range 6 {
		dir := testbed.Tmpfs(t, 16*mib)
		v.withPeer(dir, dir)
	}
	return v.init()
}

// crowd has somebody else take all but some bytes of some peers' disks.
func (v *volume) crowd(leave int64, peers ...int) (free func()) {
	var fillers []string
	for _, peer := range peers {
		var disk syscall.Statfs_t
		check(v.t, syscall.Statfs(v.dirs[peer], &disk))
		filler := filepath.Join(v.dirs[peer], "filler")
		// A write that was under way may take some of the room meanwhile.
		if err := os.WriteFile(filler, make([]byte, int64(disk.Bavail)*disk.Bsize-leave), 0o600); err != nil {
			wantErrno(v.t, err, syscall.ENOSPC)
		}
		fillers = append(fillers, filler)
	}
	return func() { check(v.t, removeAll(fillers)) }
}

// stick leaves a file pending whose commit has failed for lack of space. Nothing can be committed
// while the mount is stopped, and it has taken the file before it can know.
func (v *volume) stick(name string, size int64, crowd func()) {
	check(v.t, writeNoise(v.path(name), size))
	check(v.t, syscall.Kill(v.PID, syscall.SIGSTOP))
	crowd()
	check(v.t, syscall.Kill(v.PID, syscall.SIGCONT))
	v.refuses(1, "full", "sync")
}

func TestCommitsThatFailLeaveLittleAndGCTakesThat(t *testing.T) {
	t.Parallel()
	v := onSmallDisks(t).mount()
	var free func()
	v.stick("empty", 0, func() { free = v.crowd(0, 0, 1, 2, 3) })
	for range 50 {
		wantErrno(t, os.Mkdir(v.path("refused"), 0o755), syscall.ENOSPC)
	}
	between(t, "records on a peer with room", len(v.objects(5, "log/*")), 2, 3)
	free()
	v.ok("sync")
	want := v.objects(0, "log/*")
	check(t, os.WriteFile(want[0]+".tmp-1234", nil, 0o600))
	v.ok("gc")
	equal(t, "records on a peer that was full", v.objects(0, "log/*"), want)
	equal(t, "records on a peer with room", len(v.objects(5, "log/*")), len(want))
	v.scrub("healthy")
	v.unmount()
}

// stickBeforeRecord leaves a file whose pack is stored, and whose record no majority takes.
func (v *volume) stickBeforeRecord(name string) (thaw func()) {
	v.write(content{"first": 0})
	var logs []string
	for peer := range 4 {
		logs = append(logs, v.objects(peer, "log")...)
	}
	for _, log := range logs {
		tool(v.t, "mount", "--bind", "-o", "ro", log, log)
	}
	check(v.t, writeNoise(v.path(name), mib))
	v.refuses(1, "too few peers", "sync")
	return func() { tool(v.t, "umount", logs...) }
}

// fillWithFiles writes small files until the peers are full.
func (v *volume) fillWithFiles(size int) (written content) {
	written = content{}
	for i := 0; ; i++ {
		name := fmt.Sprint("file", i)
		if err := writeNoise(v.path(name), int64(size)); err != nil {
			wantErrno(v.t, err, syscall.ENOSPC)
			_ = os.Remove(v.path(name))
			return written
		}
		written[name] = size
	}
}

func TestFullPeersRepackWithinTheirReserve(t *testing.T) {
	t.Parallel()
	v := onSmallDisks(t).mount()
	c := v.fillWithFiles(100_000)
	between(t, "MiB that fit", len(c)*100_000/mib, 44, 52)
	for i := range len(c) {
		if name := fmt.Sprint("file", i); i%3 == 0 { // no pack is left without a file
			check(t, os.Remove(v.path(name)))
			delete(c, name)
		}
	}
	v.remount()
	equal(t, "what held the repack up", v.gc().Deferred, "")
	c["more"] = 10 * mib
	v.write(content{"more": 10 * mib}).scrub("healthy")
	v.unmount()
	v.readsBack(c)
}

func TestDeletingWorksOnDisksWithNoByteFree(t *testing.T) {
	t.Parallel()
	v := onSmallDisks(t).store(content{"old": 8 * mib}).store(content{"kept": mib}).mount()
	// The names alone are more than a ballast makes room for.
	var names []string
	for i := range 4000 {
		names = append(names, v.path(fmt.Sprintf("%x", randomBytes(fmt.Sprint(i), 24))))
		check(t, writeNoise(names[i], 1))
	}
	v.unmount()
	v.crowd(0, 0, 1, 2, 3, 4, 5)
	v.mountWatched()
	wantErrno(t, os.Mkdir(v.path("refused"), 0o755), syscall.ENOSPC)
	check(t, removeAll(append(names, v.path("old"))))
	eventually(t, "the mount frees the space", func() bool { return writeSynced(v.path("new"), 2*mib) == nil })
	eventually(t, "the ballast is back", func() bool { return len(v.objects(0, "ballast-?")) == 2 })
	v.unmount()
	v.loseAllBut(2, 3, 4, 5).mount().compare(content{"kept": mib, "new": 2 * mib})
	equal(t, "files and the root", len(files(t, v.mnt)), 3)
	v.unmount()
}

func TestFullStateDiskLosesNothingThatWasAcknowledged(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(6)
	disk := testbed.Tmpfs(t, 8*mib)
	v.state = filepath.Join(disk, "state")
	v.init().mount().write(content{"first": mib})
	wantErrno(t, writeNoise(filepath.Join(disk, "filler"), 8*mib), syscall.ENOSPC)
	check(t, writeSynced(v.path("second"), mib))
	wantErrno(t, writeSynced(v.path("refused"), mib), syscall.EIO)
	contains(t, v.exits(3, "status").stdout, "disk is full")
	v.unmount()
	check(t, os.Remove(filepath.Join(disk, "filler")))
	v.readsBack(content{"first": mib, "second": mib})
}

func TestPendingPackThatIsLostIsNotAcknowledged(t *testing.T) {
	t.Parallel()
	for _, duplicate := range []bool{false, true} {
		v := onSmallDisks(t).mount("--write-timeout", "1s")
		if duplicate {
			v.write(content{"file": mib})
		}
		v.stickBeforeRecord("file")()
		for peer := range 3 {
			check(t, os.Remove(v.fragment(peer)))
		}
		v.refuses(1, "pending data are gone", "sync")
		v.exits(1, "unmount", "--force")
	}
}
