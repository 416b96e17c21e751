package testbed

import (
	"bytes"
	"context"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// runSSHD returns once sshd listens, and stops it when the test ends.
func runSSHD(t testing.TB, config string) {
	t.Helper()
	sshd, err := exec.LookPath("sshd")
	if err != nil {
		sshd = "/usr/sbin/sshd"
	}
	if os.Geteuid() == 0 {
		must(t, os.MkdirAll("/run/sshd", 0o755))
	}
	runServer(t, "Server listening on", nil, sshd, "-D", "-e", "-f", config)
}

// runServer returns once a program has printed that it listens, and stops it when the test ends.
// With no env it inherits the test's.
func runServer(t testing.TB, readyText string, env []string, program string, args ...string) *serverLog {
	t.Helper()
	log := &serverLog{readyText: readyText, listening: make(chan struct{})}
	// The test's own context ends before its clean-ups run, and they may still need the server.
	ctx, stop := context.WithCancel(context.WithoutCancel(t.Context()))
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = env, log, log
	cmd.WaitDelay = 100 * time.Millisecond // open sessions hold the log's pipe
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}

	var err error
	exited := make(chan struct{})
	go func() {
		// The parent-death signal is tied to the thread that forks.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err = cmd.Run()
		close(exited)
	}()
	t.Cleanup(func() {
		stop()
		<-exited
		if t.Failed() {
			t.Logf("%s log:\n%s", program, log)
		}
	})
	select {
	case <-log.listening:
	case <-exited:
		t.Fatalf("%s: %v", program, err)
	case <-time.After(time.Minute):
		t.Fatalf("%s did not start listening", program)
	}
	return log
}

type serverLog struct {
	readyText string
	listening chan struct{}

	mu    sync.Mutex
	text  []byte
	ready bool
}

func (l *serverLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text = append(l.text, p...)
	if !l.ready && bytes.Contains(l.text, []byte(l.readyText)) {
		l.ready = true
		close(l.listening)
	}
	return len(p), nil
}

func (l *serverLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return string(l.text)
}

// reservePort holds a loopback port until the test ends, with a socket that never listens. The
// kernel gives the port to nobody else, yet a server that names it can listen there.
func reservePort(t testing.TB, ipv6 bool) netip.AddrPort {
	t.Helper()
	ip, family := netip.AddrFrom4([4]byte{127, 0, 0, 1}), unix.AF_INET
	var addr unix.Sockaddr = &unix.SockaddrInet4{Addr: ip.As4()}
	if ipv6 {
		ip, family = netip.IPv6Loopback(), unix.AF_INET6
		addr = &unix.SockaddrInet6{Addr: ip.As16()}
	}
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	t.Cleanup(func() { _ = unix.Close(fd) })
	must(t, unix.Bind(fd, addr))
	must(t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))
	addr, err = unix.Getsockname(fd)
	must(t, err)
	if v6, ok := addr.(*unix.SockaddrInet6); ok {
		return netip.AddrPortFrom(ip, uint16(v6.Port))
	}
	return netip.AddrPortFrom(ip, uint16(addr.(*unix.SockaddrInet4).Port))
}
