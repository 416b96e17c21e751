package fs

import (
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/testbed"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/volume"
)

// hooked is a real mount, which calls a function between finding a name and telling the kernel.
type hooked struct {
	*filesystem
	dir    string
	looked atomic.Pointer[func(name string)]
}

func (h *hooked) Lookup(cancel <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	result := h.filesystem.Lookup(cancel, in, name, out)
	if looked := h.looked.Load(); looked != nil {
		(*looked)(name)
	}
	return result
}

func mountHooked(t *testing.T) *hooked {
	disk := testbed.Tmpfs(t, 1<<30)
	v, err := volume.Create(t.Context(), disk+"/state", []string{disk + "/a", disk + "/b", disk + "/c"}, volume.CodeSpec{}, volume.Options{})
	expect.NoError(t, err)
	t.Cleanup(func() { expect.NoError(t, (*core.Volume)(v).Close()) })
	files, err := newFilesystem((*core.Volume)(v).Tree())
	expect.NoError(t, err)
	h := &hooked{filesystem: files, dir: t.TempDir()}
	device, _, err := attach(h.dir, []string{"default_permissions"})
	expect.NoError(t, err)
	server, err := fuse.NewServer(h, fmt.Sprint("/dev/fd/", device), nil)
	expect.NoError(t, err)
	h.tree.OnStale(func(stale tree.Stale) { files.invalidate(server, stale) })
	ended := make(chan struct{})
	go func() { defer close(ended); server.Serve() }()
	t.Cleanup(func() { expect.NoError(t, Unmount(h.dir)); <-ended })
	return h
}

func TestALookupUnderWayLeavesNoOldAttributes(t *testing.T) {
	for name, change := range map[string]func(edits *tree.Edits, file, dir tree.Inode){
		"file": func(edits *tree.Edits, file, _ tree.Inode) {
			edits.Edits = []tree.Edit{{Name: "file", Action: tree.PutAttributes, Old: file, File: tree.Inode{Mode: file.Mode, Mtime: edits.Mtime}}}
		},
		"dir": func(edits *tree.Edits, _, dir tree.Inode) { edits.Dir, edits.KeepsMtime = dir.Ino, true },
	} {
		t.Run(name, func(t *testing.T) {
			h := mountHooked(t)
			file, err := h.tree.Make(tree.RootIno, "file", tree.Template{Inode: tree.Inode{Mode: syscall.S_IFREG | 0o644}})
			expect.NoError(t, err)
			dir, err := h.tree.Make(tree.RootIno, "dir", tree.Template{Inode: tree.Inode{Mode: syscall.S_IFDIR | 0o755}})
			expect.NoError(t, err)
			edits := tree.Edits{Dir: tree.RootIno, Mtime: tree.Time{Sec: 1234}}
			change(&edits, file, dir)
			applied := make(chan error, 1)
			h.looked.Store(new(func(string) {
				h.looked.Store(nil)
				go func() { _, err := h.tree.Mirror().Apply(t.Context(), edits); applied <- err }()
				time.Sleep(200 * time.Millisecond)
			}))
			_, err = os.Lstat(filepath.Join(h.dir, name))
			expect.NoError(t, err)
			expect.NoError(t, <-applied)
			info, err := os.Lstat(filepath.Join(h.dir, name))
			expect.NoError(t, err)
			expect.Equal(t, "the mtime", info.ModTime().Unix(), 1234)
		})
	}
}

// Some kernels pass over the notification for a name that they take for absent.
func TestANameAppearsWithoutANotification(t *testing.T) {
	h := mountHooked(t)
	_, err := os.Lstat(filepath.Join(h.dir, "file"))
	expect.Equal(t, "absent", os.IsNotExist(err), true)
	_, err = h.tree.Make(tree.RootIno, "file", tree.Template{Inode: tree.Inode{Mode: syscall.S_IFREG}})
	expect.NoError(t, err)
	_, err = os.Lstat(filepath.Join(h.dir, "file"))
	expect.NoError(t, err)
}
