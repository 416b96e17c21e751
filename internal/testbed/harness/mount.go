package harness

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

// Process is the process that serves a volume's mount. It is killed after [HangTime].
type Process struct {
	PID      int   // 0 while the volume is not mounted
	PeakKiB  int64 // the most that the last process to end had resident
	watchdog *time.Timer
}

// KeepAlive gives the process another [HangTime].
func (p *Process) KeepAlive() { p.watchdog.Reset(HangTime) }

// Mount mounts without the background scrubber and gc, so that repairs are left to the test.
func (v *Volume) Mount(flags ...string) *Volume {
	v.T.Helper()
	return v.MountWithDefaults(append(flags, "--no-scrub", "--no-gc")...)
}

// MountWithDefaults mounts with the background scrubber and gc.
func (v *Volume) MountWithDefaults(flags ...string) *Volume {
	v.T.Helper()
	v.OK(append([]string{"mount", v.Mnt}, flags...)...)
	return v.Adopt()
}

// Adopt takes charge of the process of a mount that has just been made.
func (v *Volume) Adopt() *Volume {
	v.T.Helper()
	if v.PID != 0 {
		v.Reap() // it was unmounted in some other way
	}
	pid := v.ownerPID()
	v.PID = pid
	v.watchdog = time.AfterFunc(HangTime, func() { _ = syscall.Kill(pid, syscall.SIGKILL) })
	return v
}

// ownerPID asks the control socket, which touches no peer.
func (v *Volume) ownerPID() int {
	v.T.Helper()
	dir, err := os.Open(v.State)
	expect.NoError(v.T, err)
	defer func() { expect.NoError(v.T, dir.Close()) }()
	fd, err := syscall.Socket(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	expect.NoError(v.T, err)
	defer func() { expect.NoError(v.T, syscall.Close(fd)) }()
	expect.NoError(v.T, syscall.Connect(fd, &syscall.SockaddrUnix{Name: fmt.Sprintf("/proc/self/fd/%d/control", dir.Fd())}))
	owner, err := syscall.GetsockoptUcred(fd, syscall.SOL_SOCKET, syscall.SO_PEERCRED)
	expect.NoError(v.T, err)
	if owner.Pid <= 0 {
		v.T.Fatal("the mount is not a process of this test")
	}
	return int(owner.Pid)
}

// Unmount unmounts, and checks that the mount's process ends well.
func (v *Volume) Unmount() {
	v.T.Helper()
	v.OK("unmount")
	expect.Equal(v.T, "the mount's exit status", v.Reap().ExitStatus(), 0)
}

// Reap waits for the mount's process. As the namespace's init, this process has adopted it.
func (v *Volume) Reap() (exit syscall.WaitStatus) {
	for {
		var usage syscall.Rusage
		if _, err := syscall.Wait4(v.PID, &exit, 0, &usage); !errors.Is(err, syscall.EINTR) {
			v.PID, v.PeakKiB = 0, usage.Maxrss
			v.watchdog.Stop()
			return exit
		}
	}
}

// Remount unmounts, and then calls [Volume.Mount].
func (v *Volume) Remount() {
	v.T.Helper()
	v.Unmount()
	v.Mount()
}

// Signal sends a signal to the mount's process, and waits for its end.
func (v *Volume) Signal(signal syscall.Signal) {
	if v.PID <= 0 {
		v.T.Fatal("the volume is not mounted")
	}
	_ = syscall.Kill(v.PID, signal)
	v.Reap()
}

// Kill ends the mount's process as a crash would.
func (v *Volume) Kill() { v.Signal(syscall.SIGKILL) }

// BytesRead is the kernel's count of what the mount process has read, from anywhere.
func (v *Volume) BytesRead() (n int64) {
	v.T.Helper()
	counts, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", v.PID))
	expect.NoError(v.T, err)
	_, err = fmt.Sscanf(string(counts), "rchar: %d", &n)
	expect.NoError(v.T, err)
	return n
}
