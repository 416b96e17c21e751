package integration

import (
	"bytes"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// rotInImage changes a file in the image of its filesystem, and leaves it intact in the page cache.
func rotInImage(t *testing.T, image, path string) {
	t.Helper()
	content, err := os.ReadFile(path)
	check(t, err)
	disk, err := os.ReadFile(image)
	check(t, err)
	at := bytes.Index(disk, content[:min(len(content), 4096)])
	between(t, "the place of the file", at, 1, len(disk))
	file, err := os.OpenFile(image, os.O_WRONLY, 0)
	check(t, err)
	_, err = file.WriteAt([]byte{^content[20]}, int64(at+20))
	check(t, err)
	check(t, file.Close())
	cached, err := os.ReadFile(path)
	check(t, err)
	equal(t, "the cache hides the rot", bytes.Equal(cached, content), true)
}

func TestScrubReadsTheDiskAndNotThePageCache(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"directory", "ssh"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			h := newHosts(t)
			v := h.volume(0)
			image, disk := filepath.Join(v.root, "image"), t.TempDir()
			tool(t, "mkfs.ext4", "-q", "-b", "4096", "-O", "^has_journal,^inline_data", image, "64M")
			tool(t, "mount", "-o", "loop", image, disk)
			t.Cleanup(func() { check(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
			if dir := filepath.Join(disk, "rcfs"); kind == "ssh" {
				h.add(v, dir)
			} else {
				v.withPeer(dir, dir)
			}
			v.withDirs(2).init().store(content{"file": mib}).scrub("healthy")

			for _, path := range []string{v.fragment(0), v.objects(0, "log/0*")[0], filepath.Join(v.dirs[0], "rcfs-peer")} {
				rotInImage(t, image, path)
				v.scrub("degraded", "--dry-run")
				v.scrub("healthy")
			}
			rotInImage(t, image, v.fragment(0))
			equal(t, "fragments repaired with no host trusted", v.scrub("healthy", "--sample", "100").FragmentsRepaired, 1)
		})
	}
}
