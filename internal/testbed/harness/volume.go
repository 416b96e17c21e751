package harness

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

// Volume is a volume under test, driven through the binary alone.
type Volume struct {
	T          testing.TB
	Root       string // where commands run
	State, Mnt string
	Peers      []string // addresses
	Dirs       []string // where each peer's files lie
	Env        []string
	Wrapper    []string      // a command to run rcfs through
	Timeout    time.Duration // of each command; [HangTime] if 0
	*Process
}

// NewVolume returns a volume below root that has no peers and is not initialised yet. The caller
// must have [Volume.CleanUp] run when the test ends.
func NewVolume(t testing.TB, root string) *Volume {
	t.Helper()
	v := &Volume{T: t, Root: root, State: filepath.Join(root, "state"), Mnt: filepath.Join(root, "mnt"), Process: &Process{}}
	expect.NoError(t, os.Mkdir(v.Mnt, 0o755))
	return v
}

// MemoryDir returns a new directory on a tmpfs, which any user can enter.
func MemoryDir(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	expect.NoError(t, syscall.Mount("rcfs-test", dir, "tmpfs", 0, "mode=0755"))
	t.Cleanup(func() { expect.NoError(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

// CleanUp ends any mount, and fails the test if the mount's log shows a panic or a data race.
func (v *Volume) CleanUp() {
	if v.PID != 0 {
		v.Kill()
	}
	_ = syscall.Unmount(v.Mnt, syscall.MNT_DETACH)
	log, _ := os.ReadFile(filepath.Join(v.State, "mount.log"))
	if bytes.Contains(log, []byte("panic")) || bytes.Contains(log, []byte("DATA RACE")) {
		v.T.Error("the mount crashed or raced")
	}
	if v.T.Failed() {
		v.T.Logf("the mount's log:\n%s", log[:min(len(log), 2000)])
	}
}

// WithPeer adds a peer to those that [Volume.Init] will name. Its files lie in dir.
func (v *Volume) WithPeer(address, dir string) *Volume {
	v.Peers, v.Dirs = append(v.Peers, address), append(v.Dirs, dir)
	return v
}

// WithDirs adds so many directory peers, below the root.
func (v *Volume) WithDirs(count int) *Volume {
	for range count {
		dir := filepath.Join(v.Root, fmt.Sprint("peer", len(v.Peers)))
		v.WithPeer(dir, dir)
	}
	return v
}

// Init creates the volume on its peers.
func (v *Volume) Init(flags ...string) *Volume {
	v.T.Helper()
	v.OK(slices.Concat([]string{"init"}, v.Peers, flags)...)
	return v
}

// Path returns the path of a file in the mount.
func (v *Volume) Path(name string) string { return filepath.Join(v.Mnt, name) }

// Objects returns the paths of a peer's objects that match a glob pattern.
func (v *Volume) Objects(peer int, pattern string) []string {
	v.T.Helper()
	paths, err := filepath.Glob(filepath.Join(v.Dirs[peer], "*", pattern))
	expect.NoError(v.T, err)
	return paths
}

// Fragments returns the paths of a peer's fragments, in the same order on every peer.
func (v *Volume) Fragments(peer int) []string { return v.Objects(peer, "packs-*/[^.]*") }
