package integration

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// threadStates returns a letter for each thread of the mount's process, as ps shows it.
func (v *volume) threadStates() (states string) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", v.PID))
	for _, thread := range threads {
		if stat, err := os.ReadFile(thread); err == nil {
			states += string(stat[strings.LastIndexByte(string(stat), ')')+2])
		}
	}
	return states
}

// stopWhileNotifying tries for a while to stop the mount's process when one of its threads waits in the kernel for the others.
func (v *volume) stopWhileNotifying() bool {
	for range 2000 {
		if !strings.Contains(v.threadStates(), "D") {
			continue
		}
		check(v.t, unix.Kill(v.PID, unix.SIGSTOP))
		for tries := 0; strings.Trim(v.threadStates(), "T") != ""; tries++ {
			if tries >= 500 && strings.Trim(v.threadStates(), "T") == "D" {
				return true
			}
			time.Sleep(time.Millisecond)
		}
		check(v.t, unix.Kill(v.PID, unix.SIGCONT))
	}
	return false
}

func TestAMountThatIsKilledWhileItNotifiesTheKernelEnds(t *testing.T) {
	t.Parallel()
	const size = 8 * mib
	v := newVolume(t).mount()
	docs := v.source(fmt.Sprintf("head -c %d /dev/urandom >large", size))
	v.backup(0, docs)
	copied, err := os.Open(v.path("docs/large"))
	check(t, err)

	var busy sync.WaitGroup
	running, stop := context.WithCancel(t.Context())
	end := sync.OnceFunc(func() {
		stop()
		if t.Failed() {
			_ = unix.Unmount(v.mnt, unix.MNT_FORCE)
		}
		busy.Wait()
		_ = copied.Close()
	})
	defer end()
	busy.Go(func() { // a page is locked while it is read
		for buffer := make([]byte, size); running.Err() == nil; {
			_ = unix.Fadvise(int(copied.Fd()), 0, 0, unix.FADV_DONTNEED)
			_, _ = copied.ReadAt(buffer, 0)
		}
	})
	busy.Go(func() {
		for running.Err() == nil {
			_ = os.Truncate(filepath.Join(docs, "large"), size+time.Now().UnixMicro()%mib)
			if backup := v.command("backup", docs); backup.Start() == nil {
				forget := context.AfterFunc(running, func() { _ = backup.Process.Kill() })
				_, _ = backup.Wait(), forget()
			}
		}
	})
	eventually(t, "a notification waits for a read", v.stopWhileNotifying)
	stop()
	check(t, unix.Kill(v.PID, unix.SIGKILL))
	eventually(t, "the process has ended", func() bool { return v.threadStates() == "Z" })
	v.reap()
	end()
	v.mount().backup(0, docs)
	equal(t, "the copy", describe(t, v.path("docs"), true), describe(t, docs, true))
}
