package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

// diskSize is just above the least that XFS takes.
const diskSize = 320 * mib

// blockDevice returns a blank loop device, which goes when the test does.
func blockDevice(t testing.TB) string {
	t.Helper()
	image := filepath.Join(testbed.Tmpfs(t, diskSize), "image")
	tool(t, "truncate", "-s", fmt.Sprint(diskSize), image)
	device := strings.TrimSpace(tool(t, "losetup", "--find", "--show", "--partscan", image))
	held, err := os.Open(device)
	check(t, err)
	t.Cleanup(func() { check(t, held.Close()) })
	tool(t, "losetup", "--detach", device) // takes effect at the last close
	return device
}

// partitions divides a device in two.
func partitions(t testing.TB, device string) (first, second string) {
	t.Helper()
	const sectors = 64 * mib / 512
	for i := 1; i <= 2; i++ {
		tool(t, "addpart", device, fmt.Sprint(i), fmt.Sprint(i*sectors), fmt.Sprint(sectors))
	}
	return device + "p1", device + "p2"
}

// format makes a new filesystem on a device, and mounts it on dir.
func format(t testing.TB, kind, device, dir string) string {
	t.Helper()
	force := "-f"
	if kind == "ext4" {
		force = "-F"
	}
	// A mount namespace that another test has made may still hold the filesystem before.
	eventually(t, "mkfs."+kind+" succeeds", func() bool { return exec.Command("mkfs."+kind, "-q", force, device).Run() == nil })
	return mountDisk(t, dir, "-t", kind, device)
}

func mountDisk(t testing.TB, dir string, args ...string) string {
	t.Helper()
	tool(t, "mount", append(args, dir)...)
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) }) // the test may have done it
	return dir
}

func newDisk(t testing.TB, kind string) string {
	t.Helper()
	return format(t, kind, blockDevice(t), t.TempDir())
}

func subvolume(t testing.TB, disk, name string) string {
	t.Helper()
	dir := filepath.Join(disk, name)
	tool(t, "btrfs", "subvolume", "create", dir)
	return dir
}

// overlay mounts an overlay whose changes go to a disk.
func overlay(t testing.TB, disk string) string {
	t.Helper()
	upper, work := filepath.Join(disk, "upper layer"), filepath.Join(disk, "work")
	tool(t, "mkdir", upper, work)
	return mountDisk(t, t.TempDir(), "-t", "overlay", "-o", "lowerdir="+t.TempDir()+",upperdir="+upper+",workdir="+work, "overlay")
}

func freeBytes(t testing.TB, dir string) float64 {
	t.Helper()
	var st syscall.Statfs_t
	check(t, syscall.Statfs(dir, &st))
	return float64(st.Bavail) * float64(st.Frsize)
}
