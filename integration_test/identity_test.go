package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

var oneFile = content{"file": 1000}

// volumeAt plans a volume whose first peers are some directories, here or through SSH.
func volumeAt(t *testing.T, ssh bool, dirs ...string) *volume {
	t.Helper()
	if ssh {
		h := newHosts(t)
		v := h.volume(0)
		for _, dir := range dirs {
			v.withPeer(h.server.Peer(dir), dir)
		}
		return v
	}
	v := plan(t)
	for _, dir := range dirs {
		v.withPeer(dir, dir)
	}
	return v
}

// leavesAlone checks that a scrub writes nothing below dir, and that the first peer is offline
// until the command that status gives is typed. It returns what that command printed.
func (v *volume) leavesAlone(dir string) result {
	v.t.Helper()
	before := files(v.t, dir)
	v.scrub("degraded")
	equal(v.t, "the files there", files(v.t, dir), before)
	peer := v.status("degraded").Peers[0]
	equal(v.t, "the peer", peer.State, "offline")
	contains(v.t, peer.Problem, "rcfs peer replace "+v.peers[0]+" "+v.peers[0])
	replaced := v.ok("peer", "replace", v.peers[0], v.peers[0])
	v.status("healthy")
	return replaced
}

func (v *volume) refillsWhenWiped() {
	v.t.Helper()
	v.wipe(0)
	equal(v.t, "the peer", v.status("degraded").Peers[0].State, "wiped")
	v.scrub("healthy")
}

func TestAnotherDiskInTheSameSlotIsNotWritten(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		kind, below     string
		ssh, recognised bool
	}{
		{kind: "xfs", recognised: true},
		{kind: "xfs", below: "rcfs", recognised: true},
		{kind: "xfs", ssh: true},
		{kind: "ext4", ssh: true, recognised: true},
		{kind: "btrfs", recognised: true},
	} {
		t.Run(fmt.Sprintf("%s %s ssh=%v", c.kind, c.below, c.ssh), func(t *testing.T) {
			t.Parallel()
			device := blockDevice(t)
			disk := format(t, c.kind, device, t.TempDir())
			v := volumeAt(t, c.ssh, filepath.Join(disk, c.below)).withDirs(2).init().store(oneFile)
			if c.recognised {
				v.refillsWhenWiped()
			}
			tool(t, "umount", "-l", disk)
			format(t, c.kind, device, disk)
			v.leavesAlone(disk)
		})
	}
}

// The released format of volume.json holds f_fsid, which on XFS is only the device's number.
func TestRecordedFsidServesOnlyWhereItNamesTheDisk(t *testing.T) {
	t.Parallel()
	prepare := func(disk string) (*volume, func()) {
		v := volumeAt(t, false, disk).withDirs(2).init().store(oneFile)
		var st syscall.Statfs_t
		check(t, syscall.Statfs(disk, &st))
		old := fmt.Sprintf(`"filesystem": "%08x%08x"`, uint32(st.Fsid.X__val[1]), uint32(st.Fsid.X__val[0]))
		return v, func() {
			tool(t, "sed", "-i", `0,/"filesystem": "[^"]*"/s//`+old+"/", filepath.Join(v.state, "volume.json"))
		}
	}
	v, recordFsid := prepare(newDisk(t, "ext4"))
	recordFsid()
	v.refillsWhenWiped()

	v, recordFsid = prepare(newDisk(t, "xfs"))
	recordFsid()
	v.status("healthy")
	v.refillsWhenWiped()
	recordFsid()
	v.wipe(0)
	v.leavesAlone(v.dirs[0])
}

func TestDirectoryWithOtherFilesIsWrittenOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	for _, ssh := range []bool{false, true} {
		t.Run(fmt.Sprint("ssh=", ssh), func(t *testing.T) {
			t.Parallel()
			dir := testbed.Tmpfs(t, 64*mib)
			v := volumeAt(t, ssh, dir).withDirs(2)
			photos := filepath.Join(dir, "photos")
			check(t, os.Mkdir(photos, 0o755))
			const warning = `holds other files, such as "photos"`
			warnings := v.ok(append([]string{"init"}, v.peers...)...).stderr
			contains(t, warnings, v.peers[0]+" "+warning)
			equal(t, "warnings of other files", strings.Count(warnings, "other files"), 1)

			v.store(oneFile).wipe(0)
			tool(t, "mkdir", dir+"/lost+found", dir+"/.Trash-1000", dir+"/System Volume Information")
			tool(t, "touch", dir+"/.DS_Store", dir+"/rcfs-peer.tmp-abc")
			v.scrub("healthy")

			v.wipe(0)
			check(t, os.Mkdir(photos, 0o755))
			contains(t, v.leavesAlone(dir).stderr, warning)

			check(t, os.MkdirAll(filepath.Join(v.root, "added", "photos"), 0o755))
			contains(t, v.ok("peer", "add", "added").stderr, warning)
		})
	}
}

func TestMountRefillsOnlyTheWipedPeerThatIsEmpty(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(oneFile)
	v.wipe(0)
	v.wipe(1)
	check(t, os.WriteFile(filepath.Join(v.dirs[0], "notes"), []byte("mine"), 0o600))
	before := files(t, v.dirs[0])
	v.mountWatched()
	eventually(t, "the empty peer is refilled", func() bool { return len(v.fragments(1)) > 0 })
	v.unmount()
	equal(t, "the files there", files(t, v.dirs[0]), before)
}

func TestPeersThatShareADiskAreNamedAndShareItsRoom(t *testing.T) {
	t.Parallel()
	subvolumes := func(t *testing.T) (string, string) {
		disk := newDisk(t, "btrfs")
		return subvolume(t, disk, "a"), subvolume(t, disk, "b")
	}
	for name, c := range map[string]struct {
		dirs            func(*testing.T) (string, string)
		ssh, disk, room bool
	}{
		"subvolumes":             {dirs: subvolumes, disk: true, room: true},
		"subvolumes through ssh": {dirs: subvolumes, ssh: true, room: true},
		"overlay": {disk: true, room: true, dirs: func(t *testing.T) (string, string) {
			disk := newDisk(t, "ext4")
			return overlay(t, disk), disk + "/b"
		}},
		"fuse": {disk: true, room: true, dirs: func(t *testing.T) (string, string) {
			outer := plan(t).withDirs(2).init().mount()
			t.Cleanup(outer.unmount)
			return outer.path("a"), outer.path("b")
		}},
		"partitions": {disk: true, dirs: func(t *testing.T) (string, string) {
			first, second := partitions(t, blockDevice(t))
			return format(t, "ext4", first, t.TempDir()), format(t, "ext4", second, t.TempDir())
		}},
		"clones": {dirs: func(t *testing.T) (string, string) {
			clone := func() string {
				device := blockDevice(t)
				tool(t, "mkfs.ext4", "-q", "-U", "5c1d7a52-93be-4f60-8a27-e4b90c6d31f8", device)
				return mountDisk(t, t.TempDir(), device)
			}
			return clone(), clone()
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := c.dirs(t)
			v := volumeAt(t, c.ssh, a, b)
			warnings := v.ok("init", v.peers[0], v.peers[1]).stderr
			equal(t, "a warning of a shared disk", strings.Contains(warnings, "share a disk"), c.disk)
			want := 1.0 // each of the two peers holds a whole copy
			if c.room {
				want = 0.5
			}
			between(t, "the volume's room over the disk's", freeBytes(t, v.mount().mnt)/freeBytes(t, a), 0.8*want, want)
			v.unmount()
		})
	}
}

func TestMountPointOfAMissingDiskTakesNoRoom(t *testing.T) {
	t.Parallel()
	system := testbed.Tmpfs(t, 64*mib)
	mountPoint := filepath.Join(system, "usb")
	check(t, os.Mkdir(mountPoint, 0o755))
	mountDisk(t, mountPoint, "-t", "tmpfs", "usb")
	v := volumeAt(t, false, mountPoint, filepath.Join(system, "peer"), testbed.Tmpfs(t, 64*mib)).init("-k", "1")
	tool(t, "umount", "-l", mountPoint)
	between(t, "the volume's room over that of one disk", freeBytes(t, v.mount().mnt)/freeBytes(t, system), 0.8, 1)
	v.unmount()
}
