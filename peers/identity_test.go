package peers

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/moby/sys/mountinfo"
)

// These are the filesystems and hosts that the integration tests cannot mount.

func TestOnlyARandomIDIsAnIdentity(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		id   fsid
		want string
	}{
		"ntfs3":                        {0x5c1d7a5293be4f60, "5c1d7a5293be4f60"},
		"zfs":                          {0x001d7a5293be4f60, "001d7a5293be4f60"},
		"vfat on sdb1":                 {0x811, ""},
		"a device number, then a type": {0x0100000400000019, ""},
		"nfs":                          {0, ""},
	} {
		if got := c.id.identity(); got != c.want {
			t.Errorf("%s: the identity is %q, want %q", name, got, c.want)
		}
	}
	if sdb1 := fsid(0x811); sdb1.remoteSpace(22) == sdb1.remoteSpace(2222) {
		t.Error("machines behind one address share their free space")
	}
}

func TestBackingOfPoolsAndNetworkMounts(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		kind, source string
		id           fsid
		want         Backing
	}{
		{"zfs", "tank/backup/a", 1, Backing{Space: "zfs tank", Disk: "zfs tank"}},
		{"zfs", "tank", 2, Backing{Space: "zfs tank", Disk: "zfs tank"}},
		{"nfs4", "nas:/export/a", 0, Backing{Space: "0:50", Disk: "0:50", Server: "nas"}},
		{"nfs", "[fd00::1]:/a", 0, Backing{Space: "0:50", Disk: "0:50", Server: "fd00::1"}},
		{"fuse.sshfs", "me@nas:a", 0, Backing{Space: "0:50", Disk: "0:50", Server: "nas"}},
		{"cifs", "//nas/a", 7, Backing{Space: "nas 0000000000000007", Disk: "0:50", Server: "nas"}},
		{"fuse.rclone", "remote:a", 0, Backing{Space: "0:50", Disk: "0:50"}},
	} {
		if got := backingOf(&mountinfo.Info{Minor: 50, FSType: c.kind, Source: c.source}, c.id); got != c.want {
			t.Errorf("%s from %s: got %+v, want %+v", c.kind, c.source, got, c.want)
		}
	}
}

func TestWholeDiskIsFoundBelowEncryptionButNotBelowAnArray(t *testing.T) {
	t.Parallel()
	sys := t.TempDir()
	for _, partition := range []string{"sda/sda1", "sdb/sdb1"} {
		check(t, os.MkdirAll(filepath.Join(sys, partition), 0o700))
		check(t, os.WriteFile(filepath.Join(sys, partition, "partition"), nil, 0o600))
	}
	for device, parts := range map[string][]string{"dm-0": {"sda/sda1"}, "dm-1": {"dm-0"}, "md0": {"sda/sda1", "sdb/sdb1"}, "dm-2": {"md0"}} {
		check(t, os.MkdirAll(filepath.Join(sys, device, "slaves"), 0o700))
		for _, part := range parts {
			check(t, os.Symlink("../../"+part, filepath.Join(sys, device, "slaves", filepath.Base(part))))
		}
	}
	for device, want := range map[string]string{"dm-1": "sda", "dm-2": "md0"} {
		if got, err := wholeDisk(filepath.Join(sys, device)); got != want {
			t.Errorf("%s lies on %q, want %q: %v", device, got, want, err)
		}
	}
}
