package peers

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// Backing says what a store lies on. Its names compare only among the stores of one host, and only
// until something is mounted anew. Each is "" if unknown.
type Backing struct {
	Space  string // equal for stores that draw on the same free space
	Disk   string // equal for directories that one failing disk or array takes with it
	Server string // the host that a directory is mounted from
}

// localBacking uses the device number from the table of mounts. Unlike the fsid, it is the same for
// all subvolumes of a btrfs, and every filesystem has one.
func localBacking(dir *os.File, id fsid) Backing {
	m := mountOf(dir)
	if m == nil {
		return Backing{Space: id.String(), Disk: id.String()}
	}
	if upper := upperMount(m); upper != nil {
		m = upper
	}
	return backingOf(m, id)
}

// serverForm matches [user@]host:path and //host/share.
var serverForm = regexp.MustCompile(`^(?://([^/]+)/|` + accountPattern + `:)`)

func backingOf(m *mountinfo.Info, id fsid) Backing {
	device := fmt.Sprint(m.Major, ":", m.Minor)
	b := Backing{Space: device, Disk: device}
	switch m.FSType {
	case "zfs":
		pool, _, _ := strings.Cut(m.Source, "/")
		b.Space, b.Disk = "zfs "+pool, "zfs "+pool
	case "nfs", "nfs4", "cifs", "smb3", "fuse.sshfs":
		if parts := serverForm.FindStringSubmatch(m.Source); parts != nil {
			b.Server = parts[1] + parts[3] + parts[4]
		}
		if id != 0 { // the serial number of the volume, which several shares may lie on
			b.Space = fmt.Sprint(b.Server, " ", id)
		}
	case "btrfs": // its number is not that of a real device
		var st unix.Stat_t
		if unix.Stat(m.Source, &st) == nil && st.Mode&unix.S_IFMT == unix.S_IFBLK {
			device = fmt.Sprint(unix.Major(st.Rdev), ":", unix.Minor(st.Rdev))
		}
		fallthrough
	default:
		if disk, err := wholeDisk("/sys/dev/block/" + device); err == nil {
			b.Disk = disk
		}
	}
	return b
}

// wholeDisk follows a block device in sysfs through partitions, encryption and logical volumes. It
// stops at one that is made of several.
func wholeDisk(device string) (string, error) {
	device, err := filepath.EvalSymlinks(device)
	if err != nil {
		return "", err
	}
	if _, err := os.Stat(device + "/partition"); err == nil {
		device = filepath.Dir(device)
	}
	if parts, _ := os.ReadDir(device + "/slaves"); len(parts) == 1 {
		return wholeDisk(device + "/slaves/" + parts[0].Name())
	}
	return filepath.Base(device), nil
}

var mountIDForm = regexp.MustCompile(`(?m)^mnt_id:\s*(\d+)`)

// mountOf returns the mount that an open directory lies on, or nil.
func mountOf(dir *os.File) *mountinfo.Info {
	fdinfo, _ := os.ReadFile(fmt.Sprint("/proc/self/fdinfo/", dir.Fd()))
	id := mountIDForm.FindSubmatch(fdinfo)
	if id == nil {
		return nil
	}
	mounts, _ := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) {
		found := strconv.Itoa(m.ID) == string(id[1])
		return !found, found
	})
	if len(mounts) == 0 {
		return nil
	}
	return mounts[0]
}

// upperMount returns the mount that takes the writes to an overlay. It is nil for anything else,
// and in a container, which cannot see it.
func upperMount(m *mountinfo.Info) *mountinfo.Info {
	_, options, _ := strings.Cut(m.VFSOptions, ",upperdir=")
	escaped, _, _ := strings.Cut(options, ",")
	path, err := strconv.Unquote(`"` + escaped + `"`) // the kernel escapes in octal, as Go does
	if m.FSType != "overlay" || err != nil || !filepath.IsAbs(path) {
		return nil
	}
	upper, err := openPath(path)
	if err != nil {
		return nil
	}
	defer closeQuietly(upper)
	return mountOf(upper)
}
