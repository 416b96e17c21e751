package peers

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/testbed"
)

// holdStore is a program that waits for a peer until it is killed.
func holdStore(address, command string) int {
	l, err := Parse(address)
	if err != nil {
		return 1
	}
	s, err := Open(l, Options{SSHCommand: command, Timeout: time.Minute})
	if err != nil || errorOf(s.Stat(context.Background())) != nil {
		return 1
	}
	return 0
}

func readPID(t *testing.T, file string) (pid int) {
	t.Helper()
	eventually(t, "the process has started", func() bool {
		text, _ := os.ReadFile(file)
		pid, _ = strconv.Atoi(strings.TrimSpace(string(text)))
		return pid != 0
	})
	return pid
}

func awaitDeath(t *testing.T, pid int) {
	t.Helper()
	eventually(t, "the process is dead", func() bool {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		return err != nil || strings.Contains(string(stat), ") Z ")
	})
}

func TestSSHDiesWithItsParent(t *testing.T) {
	t.Parallel()
	h := newHost(t, testbed.ServerOptions{})
	h.relay.Stall(0)
	file := filepath.Join(t.TempDir(), "pid")
	ssh := script(t, fmt.Sprintf(`echo $$ >%s; exec %s "$@"`, shellQuote(file), h.ssh.Command()))
	parent := exec.CommandContext(t.Context(), self(t), "hold-store", h.relay.Peer(""), ssh)
	check(t, parent.Start())
	pid := readPID(t, file)
	h.awaitOpen(t, 1)
	if session, err := unix.Getsid(pid); session != pid {
		t.Errorf("ssh is not in a session of its own, so Ctrl-C would reach it: %v", err)
	}
	check(t, parent.Process.Kill())
	_ = parent.Wait()
	awaitDeath(t, pid)
}

func TestCloseEndsALoginAndAllItsProcesses(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	ssh := script(t, fmt.Sprintf(`cd %s; echo $$ >ssh; sleep 60 & echo $! >proxy; wait`, shellQuote(dir)))
	s := openStore(t, "127.0.0.1:x", Options{SSHCommand: ssh, Timeout: time.Minute})
	result := start(func() error { return errorOf(s.Stat(t.Context())) })
	pid, proxy := readPID(t, dir+"/ssh"), readPID(t, dir+"/proxy")
	check(t, s.Close())
	wantError(t, errorOf(os.Stat(fmt.Sprint("/proc/", pid))), fs.ErrNotExist)
	awaitDeath(t, proxy)
	wantError(t, <-result, fs.ErrClosed)
}
