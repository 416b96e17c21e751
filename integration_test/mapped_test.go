package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// So many pages with gaps between them take as many requests, and so some time.
const scatteredPages = 2000

// mapper is a process that has changed a file through a memory map, and closed its descriptor.
// The test itself cannot be that: each program that it starts would unmap and so flush the pages.
type mapper struct {
	t   testing.TB
	cmd *exec.Cmd
	in  io.Writer
	out io.Reader
}

const mapperVariable = "RCFS_TEST_MAPPER"

func init() {
	if path := os.Getenv(mapperVariable); path != "" {
		fmt.Println(mapAndWait(path))
		os.Exit(1)
	}
}

func mapAndWait(path string) error {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CREAT, 0o600)
	if err != nil {
		return err
	}
	if err := unix.Ftruncate(fd, scatteredPages*8192); err != nil {
		return err
	}
	pages, err := unix.Mmap(fd, 0, scatteredPages*8192, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err := errors.Join(err, unix.Close(fd)); err != nil {
		return err
	}
	for i := range scatteredPages {
		pages[i*8192] = 1
	}
	for ; err == nil; _, err = os.Stdin.Read(make([]byte, 1)) {
		pages[0] = 1
		fmt.Println("mapped")
	}
	return err
}

func (v *volume) mapFile(name string) mapper {
	v.t.Helper()
	// Through /proc, since another user may not reach the test's binary by its path.
	self, err := os.Open("/proc/self/exe")
	check(v.t, err)
	defer func() { check(v.t, self.Close()) }()
	line := append(append([]string{}, v.wrapper...), "/proc/self/fd/3")
	cmd := exec.CommandContext(v.t.Context(), line[0], line[1:]...)
	cmd.Env, cmd.ExtraFiles = []string{mapperVariable + "=" + v.path(name)}, []*os.File{self}
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	check(v.t, errors.Join(inErr, outErr, cmd.Start()))
	m := mapper{v.t, cmd, in, out}
	m.await()
	return m
}

func (m mapper) await() {
	m.t.Helper()
	said := make([]byte, 200)
	n, _ := m.out.Read(said)
	equal(m.t, "the mapper", string(said[:n]), "mapped\n")
}

// touch has it write to one page again.
func (m mapper) touch() {
	m.t.Helper()
	_, err := m.in.Write([]byte{0})
	check(m.t, err)
	m.await()
}

func (m mapper) end() { _, _ = m.cmd.Process.Kill(), m.cmd.Wait() }

func (v *volume) hasMappedPages(name string) {
	v.t.Helper()
	data, err := os.ReadFile(v.path(name))
	check(v.t, err)
	equal(v.t, "the pages of "+name, bytes.Count(data, []byte{1}), scatteredPages)
}

func TestCommandsWaitForMappedPages(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	m := v.mapFile("first name")
	check(t, errors.Join(os.Link(v.path("first name"), v.path("synced")), os.Remove(v.path("first name"))))
	equal(t, "warnings", v.ok("sync").stderr, "")
	v.kill()
	m.end()
	v.mount().hasMappedPages("synced")

	m = v.mapFile("in a snapshot")
	v.ok("snapshot", "create", "s")
	v.hasMappedPages(".snapshots/s/in a snapshot")
	m.end()

	m = v.mapFile("terminated")
	check(t, syscall.Kill(v.PID, syscall.SIGTERM))
	equal(t, "the mount's exit status", v.reap().ExitStatus(), 0)
	m.end()
	v.mount().hasMappedPages("terminated")

	// A sync must not keep a file alive.
	m = v.mapFile("deleted")
	check(t, removeAll([]string{v.path("synced"), v.path("in a snapshot"), v.path("terminated")}))
	v.ok("snapshot", "delete", "s")
	v.ok("sync")
	check(t, os.Remove(v.path("deleted")))
	v.ok("sync")
	m.end()
	eventually(t, "its space is freed", func() bool { v.ok("gc"); return len(v.fragments(0)) == 0 })
	v.unmount()
}

// A mapping keeps a mount busy, unless it goes through a container's copy of it. This runs alone,
// since the container holds on to the mounts of all tests.
func TestUnmountWaitsForPagesMappedInAContainer(t *testing.T) {
	v := newVolume(t)
	for _, command := range []string{"unmount", "unmount --force"} {
		v.mount().wrapper = []string{"unshare", "-m"}
		m := v.mapFile(command)
		v.wrapper = nil
		v.ok(strings.Fields(command)...)
		v.reap()
		m.end()
	}
	v.mount().hasMappedPages("unmount")
	v.hasMappedPages("unmount --force")
	v.unmount()
}

func TestRefusedMappedPagesFailEverySync(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount("--write-timeout", "0s")
	first, second := v.mapFile("rewritten"), v.mapFile("deleted")
	v.ok("sync")
	restore := v.hide(0, 1, 2)
	v.run("status") // which probes the peers
	first.touch()
	second.touch()
	v.exits(1, "sync")
	restore()
	v.run("status")
	first.end()
	second.end()

	v.refuses(1, "to rewritten through a memory map", "sync")
	v.refuses(1, "to rewritten through a memory map", "snapshot", "create")
	check(t, writeNoise(v.path("rewritten"), 10))
	v.refuses(1, "to deleted through a memory map", "unmount")
	check(t, os.Remove(v.path("deleted")))
	v.unmount()
}

func TestMountDiesWhileItWaitsForMappedPages(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	m := v.mapFile("file")
	v.ok("sync")
	v.hide(0, 1, 2)
	v.run("status") // which probes the peers, so that the pages wait for them
	m.touch()
	sync := v.command("sync")
	check(t, sync.Start())
	eventually(t, "the mount's child is in fsync", func() bool {
		calls, _ := filepath.Glob("/proc/[0-9]*/task/*/syscall")
		for _, path := range calls {
			call, _ := os.ReadFile(path)
			status, _ := os.ReadFile(filepath.Join(filepath.Dir(path), "status"))
			if strings.HasPrefix(string(call), fmt.Sprint(unix.SYS_FSYNC, " ")) && strings.Contains(string(status), fmt.Sprintf("\nPPid:\t%d\n", v.PID)) {
				return true
			}
		}
		return false
	})
	v.kill()
	_ = sync.Wait()
	equal(t, "the exit status of sync", sync.ProcessState.ExitCode(), 1)
	m.end()
}
