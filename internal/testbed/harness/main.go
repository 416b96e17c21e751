// Package harness drives the built binary, for the integration tests and the benchmarks.
//
// A package that uses it calls [Main] from its TestMain. Its tests then run as root, in mount and
// process namespaces of their own, so that nothing they start or mount can outlive them.
package harness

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

// scratchVariable is set inside the namespaces. It names the directory of all temporary files.
const scratchVariable = "RCFS_TEST_SCRATCH"

// Binary returns the path of the rcfs under test: a copy of the one that RCFS_TEST_BINARY names, or
// without that variable a new build.
func Binary() string { return filepath.Join(os.Getenv(scratchVariable), "rcfs") }

// Main runs a package's tests in new namespaces, and fails if one leaves a mount behind. With -short
// it runs none.
func Main(m *testing.M) error {
	flag.Parse()
	switch {
	case testing.Short():
		fmt.Println("skipped with -short: these tests need root and FUSE")
		return nil
	case os.Getenv(scratchVariable) == "":
		return enterNamespaces()
	}
	return runTests(m)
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
	provide := exec.Command("go", "build", "-o", filepath.Join(scratch, "rcfs"), "github.com/rcfs/rcfs/cmd/rcfs")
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
	cmd.Env = append(os.Environ(), scratchVariable+"="+scratch, "TMPDIR="+scratch)
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL,
	}
	return cmd.Run()
}

func runTests(m *testing.M) error {
	scratch := os.Getenv(scratchVariable)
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
