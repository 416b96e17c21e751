package integration

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

func TestOrdinaryUserCanMount(t *testing.T) {
	// Where there is no udev, only root may open the device. This one is seen by the tests alone.
	device := filepath.Join(testbed.Tmpfs(t, mib), "fuse")
	tool(t, "mknod", "-m", "666", device, "c", "10", "229")
	tool(t, "mount", "--bind", device, "/dev/fuse")
	t.Cleanup(func() { tool(t, "umount", "-l", "/dev/fuse") })

	v := plan(t).withDirs(6)
	check(t, os.Chmod(filepath.Dir(v.root), 0o755))
	tool(t, "chown", "-R", "65534:65534", v.root)
	v.wrapper = []string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"}
	asUser := func(line ...string) string { return tool(t, v.wrapper[0], append(v.wrapper[1:], line...)...) }
	tree := filepath.Join(v.root, "tree")
	tool(t, "rsync", "-a", "--chown=65534:65534", filepath.Join(goSource(t), "encoding")+"/", tree)

	v.refuses(1, "permission denied", "init", "a", "b", "/rcfs-test-peer")
	v.init().mount()
	asUser("rsync", "-a", tree, v.mnt)
	v.wipe(3)
	v.scrub("healthy")
	v.remount()
	asUser("diff", "-r", tree, v.path("tree"))
	equal(t, "a second rsync", asUser("rsync", "-ai", tree, v.mnt), "")
	v.unmount()
}
