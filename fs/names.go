package fs

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

func (f *filesystem) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	if ino, first := f.writeback.Load().resolve(in, name); ino != 0 {
		if !first {
			return fuse.ENOENT // after any other error, newer kernels keep the alias
		}
		n, err := f.tree.Stat(ino)
		defer out.SetEntryTimeout(0)
		return f.entry(n, err, out)
	}
	// The kernel must not cache an absence: Linux 6.19 to 7.1 keep one even when they are told that the name has come.
	n, err := f.tree.Lookup(in.NodeId, name)
	return f.entry(n, err, out)
}

func (f *filesystem) make(in *fuse.InHeader, name string, template tree.Inode, umask uint32, out *fuse.EntryOut) fuse.Status {
	template.UID, template.GID = in.Uid, in.Gid
	n, err := f.tree.Make(in.NodeId, name, tree.Template{Inode: template, Umask: umask})
	return f.entry(n, err, out)
}

func (f *filesystem) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	result := f.make(&in.InHeader, name, tree.Inode{Mode: syscall.S_IFREG | in.Mode&^syscall.S_IFMT}, in.Umask, &out.EntryOut)
	if result.Ok() {
		out.Fh, out.OpenFlags = f.mappable.opened(out.NodeId, in.Flags), fuse.FOPEN_KEEP_CACHE
	}
	return result
}

func (f *filesystem) Tmpfile(cancel <-chan struct{}, in *fuse.CreateIn, out *fuse.CreateOut) fuse.Status {
	return f.Create(cancel, in, "", out)
}

func (f *filesystem) Mkdir(_ <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return f.make(&in.InHeader, name, tree.Inode{Mode: syscall.S_IFDIR | in.Mode&^syscall.S_IFMT}, in.Umask, out)
}

func (f *filesystem) Mknod(_ <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	return f.make(&in.InHeader, name, tree.Inode{Mode: in.Mode, Rdev: in.Rdev}, in.Umask, out)
}

func (f *filesystem) Symlink(_ <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return f.make(in, name, tree.Inode{Mode: syscall.S_IFLNK | 0o777, Target: target}, 0, out)
}

func (f *filesystem) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	n, err := f.tree.Stat(in.NodeId)
	return []byte(n.Target), status(err)
}

func (f *filesystem) Link(_ <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	n, err := f.tree.Link(in.Oldnodeid, in.NodeId, name)
	return f.entry(n, err, out)
}

func (f *filesystem) Unlink(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	f.offsets.noteRemoved(in.NodeId, name)
	return status(f.tree.Remove(in.NodeId, name, false))
}

func (f *filesystem) Rmdir(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	f.offsets.noteRemoved(in.NodeId, name)
	return status(f.tree.Remove(in.NodeId, name, true))
}

func (f *filesystem) Rename(_ <-chan struct{}, in *fuse.RenameIn, oldName, newName string) fuse.Status {
	choice := tree.Replace
	switch in.Flags {
	case 0:
	case unix.RENAME_NOREPLACE:
		choice = tree.Refuse
	case unix.RENAME_EXCHANGE:
		choice = tree.Exchange
	default:
		return fuse.EINVAL
	}
	f.offsets.noteRemoved(in.NodeId, oldName)
	return status(f.tree.Rename(in.NodeId, oldName, in.Newdir, newName, choice))
}
