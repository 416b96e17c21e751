package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// The program in examples/archive is in another module, and so has only the public packages.
func TestAnotherModuleSharesAVolumeWithTheCommand(t *testing.T) {
	t.Parallel()
	archive, err := filepath.Abs("../bin/archive") // make test-tools builds it
	check(t, err)
	v, source, back := newVolume(t), t.TempDir(), t.TempDir()
	check(t, os.Mkdir(filepath.Join(source, "dir"), 0o755))
	check(t, writeNoise(filepath.Join(source, "dir", "large"), 5*mib))
	check(t, writeNoise(filepath.Join(source, "empty"), 0))

	snapshot := strings.TrimSpace(tool(t, archive, "store", v.state, source))
	v.wipe(1)
	contains(t, tool(t, archive, "scrub", v.state), "healthy, 1 fragments repaired")
	tool(t, "diff", "-r", source, v.mount().path(".snapshots/"+snapshot))

	check(t, writeNoise(v.path("by the mount"), mib))
	out, _ := exec.Command(archive, "scrub", v.state).CombinedOutput()
	contains(t, string(out), "another rcfs process is using the volume")
	v.ok("snapshot", "create")
	want, err := digest(v.path("by the mount"))
	check(t, err)
	v.unmount()
	tool(t, archive, "extract", v.state, back)
	got, err := digest(filepath.Join(back, "by the mount"))
	check(t, err)
	equal(t, "the extracted file", got, want)

	mount := exec.Command(archive, "mount", v.state, v.mnt)
	check(t, mount.Start())
	eventually(t, "the mount", func() bool { _, err := os.Stat(v.path("empty")); return err == nil })
	check(t, os.WriteFile(v.path("by the program's mount"), []byte("kept"), 0o644))
	tool(t, "fusermount3", "-u", v.mnt)
	check(t, mount.Wait())
	equal(t, "the file", tool(t, "cat", v.mount().path("by the program's mount")), "kept")
	v.unmount()
}
