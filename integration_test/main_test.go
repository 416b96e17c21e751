// Package integration tests the built binary, on real mounts and against a real sshd.
//
// The tests need root, for small filesystems, chroots and a second user. They run in mount and
// process namespaces of their own, so that nothing they start or mount can outlive them.
package integration

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// binary is the rcfs under test. RCFS_TEST_BINARY names one; otherwise it is built.
var binary string

func TestMain(m *testing.M) {
	run := enterNamespaces
	if os.Getenv("RCFS_TEST_SCRATCH") != "" {
		run = func() error { return runTests(m) }
	}
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func enterNamespaces() error {
	if os.Geteuid() != 0 {
		return errors.New("these tests need root; make test runs them through sudo")
	}
	scratch, err := os.MkdirTemp("", "rcfs-test-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	// A copy of its own, where any user can run it.
	provide := exec.Command("go", "build", "-o", filepath.Join(scratch, "rcfs"), "../cmd/rcfs")
	if given := os.Getenv("RCFS_TEST_BINARY"); given != "" {
		provide = exec.Command("install", given, filepath.Join(scratch, "rcfs"))
	}
	provide.Stderr = os.Stderr
	if err := cmp.Or(provide.Run(), os.Chmod(scratch, 0o755)); err != nil {
		return err
	}
	// An interrupt must not leave the scratch directory, which can hold gigabytes.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	cmd := exec.CommandContext(ctx, "/proc/self/exe", os.Args[1:]...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.Env = append(os.Environ(), "RCFS_TEST_SCRATCH="+scratch, "TMPDIR="+scratch)
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL,
	}
	return cmd.Run()
}

func runTests(m *testing.M) error {
	scratch := os.Getenv("RCFS_TEST_SCRATCH")
	binary = filepath.Join(scratch, "rcfs")
	if err := syscall.Mount("proc", "/proc", "proc", 0, ""); err != nil {
		return fmt.Errorf("mount /proc: %w", err)
	}
	_ = flag.Set("test.parallel", "4") // many tests wait for timers and disks
	if m.Run() != 0 {
		return errors.New("tests failed")
	}
	mounts, err := os.ReadFile("/proc/self/mounts")
	for line := range strings.Lines(string(mounts)) {
		if strings.Contains(line, "fuse.rcfs") && strings.Contains(line, scratch) {
			return fmt.Errorf("a mount was left behind: %s", line)
		}
	}
	return err
}
