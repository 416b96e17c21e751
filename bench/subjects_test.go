package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moby/sys/mountinfo"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

const (
	ours        = "rcfs"
	encrypted   = "rcfs-encrypted"
	reedSolomon = "rcfs-rs"
	gluster     = "glusterfs"
	gocryptfs   = "gocryptfs"
	restic      = "restic"
	plainFloor  = "plain-files"
	fuseFloor   = "null-fuse"
)

var subjectNames = []string{ours, encrypted, reedSolomon, gluster, gocryptfs, restic, plainFloor, fuseFloor}

const benchPassphrase = "a passphrase for benchmarks"

// A store is a new, empty instance of a subject. It holds one large file or one tree. What writes
// returns when the data is durable.
type store interface {
	writeFile(source string)
	readFile()
	verifyFile(source string)
	// copyTree reports whether it changed anything.
	copyTree(source string) (changed bool)
	tarTree() (size int64)
	verifyTree(source string)
	// dropCaches leaves no file's content in any cache.
	dropCaches()
}

func (tr *trial) newStore() store {
	switch tr.subject {
	case gluster:
		return newGluster(tr.t)
	case gocryptfs:
		return newGocryptfs(tr.t)
	case restic:
		return newRestic(tr.t)
	case plainFloor:
		return plainStore{directory{tr.t, tr.t.TempDir()}}
	case fuseFloor:
		return newNull(tr.t)
	}
	return tr.newRcfs()
}

// directory runs the workloads with the usual tools, on any mounted filesystem.
type directory struct {
	t   testing.TB
	dir string
}

func (d directory) file() string { return filepath.Join(d.dir, "large") }
func (d directory) tree() string { return filepath.Join(d.dir, "tree") }

func (d directory) writeFile(source string) {
	harness.Tool(d.t, "cp", source, d.file())
	harness.Tool(d.t, "sync", d.file())
	flushDisk(d.t)
}

func (d directory) readFile() { harness.Tool(d.t, "dd", "if="+d.file(), "of=/dev/null", "bs=1M") }

func (d directory) verifyFile(source string) { harness.Tool(d.t, "cmp", source, d.file()) }

func (d directory) copyTree(source string) bool {
	changes := harness.Tool(d.t, "rsync", "-ai", source+"/", d.tree())
	flushDisk(d.t)
	return changes != ""
}

// tarTree writes to a pipe. Given /dev/null, tar would read nothing.
func (d directory) tarTree() int64 {
	return numberIn(d.t, harness.Shell(d.t, "/", `tar -C "$1" -cf - . | wc -c`, d.tree()))
}

func (d directory) verifyTree(source string) {
	harness.Tool(d.t, "diff", "-r", "--no-dereference", source, d.tree())
}

func numberIn(t testing.TB, text string) (n int64) {
	t.Helper()
	if _, err := fmt.Sscan(text, &n); err != nil {
		t.Fatalf("%q is not a number: %v", text, err)
	}
	return n
}

// mountWith runs a program that serves dir in the foreground, and returns once it does.
func mountWith(t testing.TB, dir string, line ...string) (unmount func()) {
	t.Helper()
	expect.NoError(t, os.MkdirAll(dir, 0o755))
	var log strings.Builder
	cmd := exec.Command(line[0], line[1:]...)
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &log, &log, time.Second
	expect.NoError(t, cmd.Start())
	ended := make(chan struct{})
	go func() { _ = cmd.Wait(); close(ended) }()
	watchdog := time.AfterFunc(harness.HangTime, func() { _ = cmd.Process.Kill() })
	t.Cleanup(func() {
		watchdog.Stop()
		_ = cmd.Process.Kill()
		<-ended
		_ = syscall.Unmount(dir, syscall.MNT_DETACH)
	})
	expect.Eventually(t, dir+" is mounted", func() bool {
		select {
		case <-ended:
			t.Fatalf("%q: %v\n%s", line, cmd.ProcessState, &log)
		default:
		}
		mounted, _ := mountinfo.Mounted(dir)
		return mounted
	})
	return func() {
		harness.Tool(t, "umount", dir)
		<-ended
	}
}
