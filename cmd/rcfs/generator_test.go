package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestGeneratorOrdersVolumesAfterDisksWithoutCycles(t *testing.T) {
	dir, fstab := t.TempDir(), filepath.Join(t.TempDir(), "fstab")
	t.Setenv("SYSTEMD_FSTAB", fstab)
	link := filepath.Join(t.TempDir(), "link")
	expect.NoError(t, os.Symlink("/usr", link))
	if err := os.WriteFile(fstab, []byte(`
# /dev/old /mnt/old ext4 nofail
UUID=1 / ext4
/dev/swap none swap sw 0 0
/srv/inner/x /srv/second none bind,nofail
LABEL=a /mnt/backup-disk/ ext4 defaults,nofail 0 2
nas:/x /mnt/my\040nas nfs nofail,x-systemd.automount
/state/a /mnt/backup fuse.rcfs _netdev,nofail,x-systemd.before=/mnt/e
/dev/e /mnt/e ext4 nofail
/state/b /mnt/early fuse.rcfs defaults
/mnt/backup/x /srv/inner none bind,nofail
tmpfs /mnt/backup/tmp tmpfs nofail
/dev/b /mnt/b ext4 nofail,x-systemd.after=mnt-backup.mount
/dev/c /mnt/c ext4 nofail,x-systemd.requires=rcfs@other.service
/dev/d /mnt/d ext4 nofail,x-systemd.requires-mounts-for=/mnt/c
/state/c /mnt/bound fuse.rcfs nofail
/mnt/bound/photos /srv/photos none bind
/dev/f `+link+`/f ext4 nofail
`), 0o644); err != nil {
		t.Fatal(err)
	}
	if err := newApp().Run([]string{"rcfs", "systemd-generator", dir}); err != nil {
		t.Fatal(err)
	}
	got := map[string]string{}
	paths, _ := filepath.Glob(dir + "/*/*.conf")
	for _, path := range paths {
		text, _ := os.ReadFile(path)
		_, got[filepath.Base(filepath.Dir(path))], _ = strings.Cut(string(text), "[Unit]\n")
	}
	const order = "After=-.mount\nAfter=mnt-backup\\x2ddisk.mount\nAfter=mnt-my\\x20nas.mount\nAfter=usr-f.mount\n"
	if diff := cmp.Diff(map[string]string{"rcfs@.service.d": order, "rcfs-backup@.service.d": order, "mnt-backup.mount.d": order}, got); diff != "" {
		t.Errorf("the drop-ins (-want +got):\n%s", diff)
	}
}
