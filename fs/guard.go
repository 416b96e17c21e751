package fs

import (
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"syscall"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// A notification waits in the kernel for the requests that have locked its directory or its pages, and no signal
// ends that wait. If the process dies meanwhile, nobody answers them. The thread then keeps the device open and the volume
// locked for ever, and all who use the mount hang. Only an abort of the connection ends that.

// guardScript aborts the connection, whose control file is descriptor 3, when a signal or the end of its input cuts
// its read short. It is no rcfs process, so that a kill of all those spares it.
const guardScript = `trap 'echo 1 >&3' USR1; echo; read -r _`

// guard is a child that aborts the connection when this process dies.
type guard struct {
	abort *os.File
	err   error // why there is no such file
	once  sync.Once
	over  chan struct{}
}

// newGuard is called as soon as the mount is made, since a later mount may get its device number.
func newGuard(m *mountinfo.Info) *guard {
	g := &guard{over: make(chan struct{})}
	name := fmt.Sprint(m.Minor, "/abort")
	if g.abort, g.err = os.OpenFile("/sys/fs/fuse/connections/"+name, os.O_WRONLY, 0); g.err != nil {
		if abort, err := openUnmountedControl(name); err == nil {
			g.abort, g.err = abort, nil
		}
	}
	return g
}

// openUnmountedControl is for root on a system that has not mounted fusectl, such as a container.
func openUnmountedControl(name string) (*os.File, error) {
	config, err := unix.Fsopen("fusectl", unix.FSOPEN_CLOEXEC)
	if err != nil {
		return nil, err
	}
	defer func() { _ = unix.Close(config) }()
	if err := unix.FsconfigCreate(config); err != nil {
		return nil, err
	}
	root, err := unix.Fsmount(config, unix.FSMOUNT_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	defer func() { _ = unix.Close(root) }()
	fd, err := unix.Openat(root, name, unix.O_WRONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

// start returns when the child is ready, or cannot be had. Only its first call does anything.
func (g *guard) start() {
	g.once.Do(func() {
		err := g.err
		if err == nil {
			ready := make(chan error)
			go g.run(ready)
			err = <-ready
		}
		if err != nil {
			slog.Warn("if this process is killed during a backup or a purge, its mount may hang until it is aborted", "err", err)
		}
	})
}

// run keeps the child until the guard is closed. The kernel signals it when the thread that has started it ends. The
// end of a pipe would not tell, since a thread that waits keeps all descriptors open.
func (g *guard) run(ready chan<- error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	child := exec.Command("/bin/sh", "-c", guardScript)
	child.Dir, child.Env, child.ExtraFiles = "/", []string{}, []*os.File{g.abort}
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGUSR1}
	out, err := child.StdoutPipe()
	if err == nil {
		_, err = child.StdinPipe() // Wait closes it
	}
	if err == nil {
		err = child.Start()
	}
	if err != nil {
		ready <- err
		return
	}
	_, err = out.Read(make([]byte, 1))
	ready <- err
	<-g.over
	_ = child.Process.Kill()
	_ = child.Wait()
}

// close is called when the connection has ended.
func (g *guard) close() {
	g.once.Do(func() {})
	close(g.over)
	_ = g.abort.Close()
}
