package fs

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/volume"
)

const maxRequest = 1 << 20

// Server is a mount that this process serves.
type Server struct {
	files *filesystem
	entry *mountinfo.Info // in the mount table, when it was made
	ended atomic.Bool     // the kernel has ended the connection
	turn  chan struct{}   // held during a writeback
}

// Mount mounts a volume on dir, with options as fusermount3 takes them, and serves it in the background.
// The mount table shows source as its device. It calls gone when the mount is gone, whoever removed it.
// A volume can have one mount at a time: a second fails with [volume.ErrMounted].
func Mount(v *volume.Volume, source, dir string, options []string, gone func()) error {
	_, err := Serve((*core.Volume)(v), source, dir, options, gone)
	return err
}

// Serve is [Mount] for the rcfs command, which also waits for pages that were changed through memory maps.
// Other modules cannot call it, and it is no part of this package's promise to them.
func Serve(v *core.Volume, source, dir string, options []string, gone func()) (_ *Server, err error) {
	endMount, err := v.BeginMount()
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			endMount()
		}
	}()
	files, err := newFilesystem(v.Tree())
	if err != nil {
		return nil, err
	}
	escape := strings.NewReplacer(`\`, `\\`, `,`, `\,`).Replace
	all := append([]string{
		"subtype=" + subtype, "fsname=" + escape(source), "default_permissions", "nosuid", "nodev", "noatime",
		fmt.Sprint("max_read=", maxRequest),
	}, options...)
	if v.Tree().ReadOnly() {
		all = append(all, "ro")
	}
	// fusermount3 does not know this option, but root can set it afterwards.
	const noSymlinks = "nosymfollow"
	banSymlinks := os.Geteuid() == 0 && slices.Contains(all, noSymlinks)
	if banSymlinks {
		all = slices.DeleteFunc(all, func(option string) bool { return option == noSymlinks })
	}
	dir = resolve(dir)
	device, release, err := attach(dir, all)
	if err != nil {
		return nil, err
	}
	s := &Server{files: files, entry: newEntry(source, dir), turn: make(chan struct{}, 1)}
	if banSymlinks {
		if err := unix.MountSetattr(unix.AT_FDCWD, dir, 0, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_NOSYMFOLLOW}); err != nil {
			defer release()
			return nil, errors.Join(fmt.Errorf("%s: %w; leave that option out", noSymlinks, err), unix.Close(device), s.Detach())
		}
	}
	server, err := fuse.NewServer(s.files, fmt.Sprint("/dev/fd/", device), &fuse.MountOptions{
		MaxWrite: maxRequest, MaxBackground: 64, ExplicitDataCacheControl: true, EnableSymlinkCaching: true,
		EnableAcl: true, ExtraCapabilities: fuse.CAP_DONT_MASK,
	})
	if err != nil {
		defer release()
		return nil, errors.Join(err, s.Detach())
	}
	widenReadAhead(s.entry)
	guard := newGuard(s.entry)
	v.Tree().OnStale(func(stale tree.Stale) {
		guard.start()
		files.invalidate(server, stale)
	})
	go func() {
		server.Serve()
		v.Tree().OnStale(nil)
		guard.close()
		s.ended.Store(true)
		release()
		endMount()
		if gone != nil {
			gone()
		}
	}()
	return s, nil
}

// resolve returns a directory as the mount table has it.
func resolve(dir string) string {
	if absolute, err := filepath.Abs(dir); err == nil {
		if resolved, err := filepath.EvalSymlinks(absolute); err == nil {
			return resolved
		}
	}
	return dir // fusermount3 will say what is wrong with it
}

// newEntry returns the entry of the mount that has just been made, or one that matches no mount.
func newEntry(source, dir string) *mountinfo.Info {
	t, _ := readTable() // an unmount will report that
	slices.Reverse(t)
	return cmp.Or(
		t.find(func(m *mountinfo.Info) bool { return m.FSType == fsType && m.Mountpoint == dir && t.covered(m) == nil }),
		// A filesystem that ignores case may spell the directory otherwise.
		t.find(func(m *mountinfo.Info) bool { return m.FSType == fsType && m.Source == source }),
		new(mountinfo.Info))
}

// CheckUsable returns an error if this process cannot use FUSE.
func CheckUsable() error {
	if _, err := helperPath(); err != nil {
		return err
	}
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("FUSE is not available: %w; give this user access to the device, or run as root", err)
	}
	if err != nil {
		return fmt.Errorf("FUSE is not available: %w; run modprobe fuse, or give the container that device", err)
	}
	return device.Close()
}

// Writeback has the kernel start to hand over the pages that were changed through memory maps.
// Only [Server.Writeback] waits for them. The process that serves the mount must not call this:
// if killed meanwhile, it could wait for itself.
func Writeback(dir string) error {
	root, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer func() { _ = root.Close() }()
	return os.NewSyscallError("syncfs", unix.Syncfs(int(root.Fd())))
}

// widenReadAhead has the kernel read ahead in requests of the largest size, and not an eighth of
// that. Only root may.
func widenReadAhead(m *mountinfo.Info) {
	_ = os.WriteFile(fmt.Sprintf("/sys/class/bdi/%d:%d/read_ahead_kb", m.Major, m.Minor), fmt.Append(nil, maxRequest>>10), 0)
}
