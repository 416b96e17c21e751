package bench

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// GlusterFS refuses bricks on 127.0.0.1.
const glusterHost = "127.1.1.1"

// glusterDaemon runs in network, mount and process namespaces of its own. So it reaches nothing,
// leaves the machine's GlusterFS directories alone, and takes its bricks along when it is killed.
const glusterDaemon = `exec 2>&1
	ip link set lo up
	ip address add ` + glusterHost + `/8 dev lo
	mount -t proc proc /proc
	mount -t tmpfs run /run
	mkdir state log /run/gluster
	mount --bind state /var/lib/glusterd
	mount --bind log /var/log/glusterfs
	echo apart
	glusterd --no-daemon --xlator-option management.transport.socket.bind-address=` + glusterHost + ` >log/output 2>&1 &
	wait`

// glusterStore is a dispersed volume of 4+2 bricks, with the default settings.
type glusterStore struct {
	directory
	root    string
	daemon  string // its process id
	bricks  []string
	unmount func()
}

func newGluster(t testing.TB) *glusterStore {
	s := &glusterStore{root: t.TempDir(), directory: directory{t, t.TempDir()}}
	s.startDaemon()
	create := []string{"create", "bench", "disperse", "6", "redundancy", "2"}
	for i := range 6 {
		s.bricks = append(s.bricks, filepath.Join(s.root, fmt.Sprint("brick", i)))
		create = append(create, glusterHost+":"+s.bricks[i])
	}
	s.manage(append(create, "force")...)
	s.manage("start", "bench")
	expect.Eventually(t, "the bricks and the healer run", func() bool {
		return strings.Count(s.manage("status", "bench", "--xml"), "<status>1</status>") == len(s.bricks)+1
	})
	s.mount()
	return s
}

func (s *glusterStore) startDaemon() {
	cmd := exec.Command("sh", "-ec", glusterDaemon)
	cmd.Dir = s.root
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID | syscall.CLONE_NEWNET, Unshareflags: syscall.CLONE_NEWNS}
	out, err := cmd.StdoutPipe()
	expect.NoError(s.t, err)
	expect.NoError(s.t, cmd.Start())
	s.t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	// Until then, a command would find the machine's own glusterd.
	said, _ := bufio.NewReader(out).ReadString('\n')
	expect.Equal(s.t, "the setting up of glusterd's namespaces", said, "apart\n")
	s.daemon = fmt.Sprint(cmd.Process.Pid)
	expect.Eventually(s.t, "glusterd answers", func() bool {
		return exec.CommandContext(s.t.Context(), "nsenter", s.manager("list")...).Run() == nil
	})
}

func (s *glusterStore) manager(args ...string) []string {
	return append([]string{"--target", s.daemon, "--net", "--mount", "--pid", "gluster", "--mode=script", "volume"}, args...)
}

func (s *glusterStore) manage(args ...string) string {
	return harness.Tool(s.t, "nsenter", s.manager(args...)...)
}

func (s *glusterStore) mount() {
	s.unmount = mountWith(s.t, s.dir, "nsenter", "--target", s.daemon, "--net", "glusterfs", "--no-daemon",
		"--log-file", filepath.Join(s.root, "log", "client.log"), "--volfile-server", glusterHost, "--volfile-id", "bench", s.dir)
}

// fragment is a brick's share of the large file.
func (s *glusterStore) fragment(brick int) string { return filepath.Join(s.bricks[brick], "large") }

func (s *glusterStore) dropCaches() {
	// The client marks a file clean a moment after its last write. Cut short, it leaves a heal to do.
	expect.Eventually(s.t, "the large file is marked clean", func() bool {
		return strings.Trim(brickAttribute(s.fragment(0), "dirty"), "\x00") == ""
	})
	s.unmount()
	s.mount()
	evict(s.t, s.bricks...)
}

// brickAttribute is empty if the file or the attribute is missing.
func brickAttribute(path, name string) string {
	value := make([]byte, 16)
	n, _ := syscall.Getxattr(path, "trusted.ec."+name, value)
	return string(value[:max(n, 0)])
}

func (s *glusterStore) verifyFile(source string) {
	s.directory.verifyFile(source)
	for brick := range s.bricks {
		expect.Between(s.t, "bytes on a brick", harness.SizeOf(s.t, s.fragment(brick)), harness.SizeOf(s.t, source)/4, harness.SizeOf(s.t, source)/4+512)
	}
}

// heal replaces a brick with an empty one, and returns the time from when the healer makes the
// large file there until that is durable. The seconds that it takes to reconnect are left out.
func (s *glusterStore) heal(brick int) time.Duration {
	path, address := s.fragment(brick), glusterHost+":"+s.bricks[brick]
	want, err := harness.Digest(path)
	expect.NoError(s.t, err)
	s.manage("reset-brick", "bench", address, "start")
	expect.NoError(s.t, os.RemoveAll(s.bricks[brick]))
	evict(s.t, s.bricks...)
	s.manage("reset-brick", "bench", address, address, "commit", "force")
	await := func(what string, done func() bool) {
		for deadline := time.Now().Add(harness.HangTime); !done(); time.Sleep(5 * time.Millisecond) {
			if time.Now().After(deadline) {
				s.t.Fatalf("the heal never %s", what)
			}
		}
	}
	exists := func() bool { _, err := os.Stat(path); return err == nil }
	if exists() {
		s.t.Fatal("the heal began before the clock")
	}
	remind := time.NewTicker(10 * time.Second) // a healer that missed the news would sleep for minutes
	defer remind.Stop()
	await("began", func() bool {
		select {
		case <-remind.C:
			s.manage("heal", "bench")
		default:
		}
		return exists()
	})
	began := time.Now()
	good := s.fragment((brick + 1) % len(s.bricks))
	await("ended", func() bool {
		same := func(name string) bool { return brickAttribute(path, name) == brickAttribute(good, name) }
		return same("size") && same("version") && harness.SizeOf(s.t, path) == harness.SizeOf(s.t, good)
	})
	flushDisk(s.t)
	took := time.Since(began)
	got, err := harness.Digest(path)
	expect.NoError(s.t, err)
	expect.Equal(s.t, "the healed fragment", got, want)
	return took
}
