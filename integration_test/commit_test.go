package integration

import (
	"errors"
	"os"
	"os/exec"
	"syscall"
	"testing"
)

func wantErrno(t testing.TB, err error, want syscall.Errno) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}

func TestWhatIsAcknowledgedSurvivesAKill(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	check(t, writeSynced(v.path("fsynced"), 3*mib))
	v.kill()
	v.refuses(1, "has died", "sync")
	v.mount().compare(content{"fsynced": 3 * mib})

	// A file that is still open is committed all the same, unasked.
	file, err := os.Create(v.path("open"))
	check(t, err)
	_, err = file.Write(randomBytes("open", 1000))
	check(t, err)
	eventually(t, "nothing is pending", func() bool { return v.status("healthy").PendingBytes == 0 })
	v.kill()
	_ = file.Close()
	v.mount().compare(content{"open": 1000})

	check(t, writeNoise(v.path("terminated"), mib))
	v.signal(syscall.SIGTERM)
	v.mount()
	check(t, writeNoise(v.path("unmounted by hand"), mib))
	tool(t, "umount", v.mnt)
	v.readsBack(content{"terminated": mib, "unmounted by hand": mib})
}

// It runs alone, since the container holds on to the mounts of all tests.
func TestUnmountClosesAVolumeThatAContainerHasCopied(t *testing.T) {
	v := newVolume(t).mount()
	bound := t.TempDir()
	tool(t, "mount", "--bind", v.mnt, bound)
	v.refuses(1, "also mounted on "+bound, "unmount")
	tool(t, "umount", bound)

	container := exec.CommandContext(t.Context(), "unshare", "-m", "sh", "-c", `echo; exec sleep 600`)
	started, err := container.StdoutPipe()
	check(t, errors.Join(err, container.Start()))
	_, err = started.Read(make([]byte, 1))
	check(t, errors.Join(err, writeNoise(v.path("file"), mib)))
	v.unmount()
	v.readsBack(content{"file": mib})
	check(t, container.Process.Kill())
	_ = container.Wait()
}

func TestWritesGoOnWithOnePeerAwayAndWaitWithTwo(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"old": mib}).mount("--write-timeout", "2s")
	restoreFirst := v.hide(0)
	v.write(content{"short": mib})
	equal(t, "losses survivable", v.status("degraded").LossesSurvivable, 1)

	// This is taken before the loss is noticed, and must neither be acknowledged nor dropped.
	file, err := os.Create(v.path("stuck"))
	check(t, err)
	_, err = file.Write(randomBytes("stuck", mib))
	check(t, err)
	restoreSecond := v.hide(1)
	wantErrno(t, file.Sync(), syscall.EIO)
	check(t, file.Close())
	wantErrno(t, writeNoise(v.path("refused"), 10), syscall.EIO)
	v.refuses(1, "too few peers", "sync")
	v.refuses(1, "still mounted", "unmount")
	equal(t, "pending bytes", v.status("degraded").PendingBytes, mib)
	v.compare(content{"old": mib})

	restoreSecond()
	restoreFirst()
	v.ok("sync")
	equal(t, "fragments repaired", v.scrub("healthy", "--quick").FragmentsRepaired, 1)
	v.unmount()
	v.survivesAnyTwo(content{"old": mib, "short": mib, "stuck": mib})
}

func TestForcedUnmountSaysWhatIsLost(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack).mount()
	check(t, writeNoise(v.path("lost"), mib))
	restore := v.hide(0, 1, 2)
	v.refuses(1, "changes are lost", "unmount", "--force")
	restore()
	v.readsBack(onePack)
}
