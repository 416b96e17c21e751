package nullfs

import (
	"maps"
	"slices"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// entry answers with a node, or for nil with an absence that the kernel may cache.
func entry(n *node, out *fuse.EntryOut) fuse.Status {
	*out = fuse.EntryOut{}
	if n != nil {
		out.NodeId, out.Attr = n.attr.Ino, n.attr
	}
	out.SetEntryTimeout(cacheTime)
	out.SetAttrTimeout(cacheTime)
	return fuse.OK
}

func (f *requests) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	defer f.lock()()
	return entry(f.nodes[in.NodeId].children[name], out)
}

func (f *requests) make(in *fuse.InHeader, name string, mode uint32, target string, out *fuse.EntryOut) fuse.Status {
	defer f.lock()()
	n := f.newNode(mode, in.Owner)
	n.target = target
	n.resize(uint64(len(target)))
	f.nodes[in.NodeId].children[name] = n
	return entry(n, out)
}

func (f *requests) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	out.OpenFlags = fuse.FOPEN_KEEP_CACHE
	return f.make(&in.InHeader, name, syscall.S_IFREG|in.Mode&^in.Umask, "", &out.EntryOut)
}

func (f *requests) Mkdir(_ <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return f.make(&in.InHeader, name, syscall.S_IFDIR|in.Mode&^in.Umask, "", out)
}

func (f *requests) Symlink(_ <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return f.make(in, name, syscall.S_IFLNK|0o777, target, out)
}

func (f *requests) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	defer f.lock()()
	return []byte(f.nodes[in.NodeId].target), fuse.OK
}

// Rename is only asked about a name that the kernel has found.
func (f *requests) Rename(_ <-chan struct{}, in *fuse.RenameIn, oldName, newName string) fuse.Status {
	defer f.lock()()
	from := f.nodes[in.NodeId].children
	n := from[oldName]
	delete(from, oldName)
	f.nodes[in.Newdir].children[newName] = n
	return fuse.OK
}

func (f *requests) OpenDir(<-chan struct{}, *fuse.OpenIn, *fuse.OpenOut) fuse.Status { return fuse.OK }

// readDir passes on entries from the request's offset until add has no room.
func (f *requests) readDir(in *fuse.ReadIn, add func(fuse.DirEntry, *node) bool) fuse.Status {
	defer f.lock()()
	dir := f.nodes[in.NodeId]
	if in.Offset == 0 {
		dir.listing = slices.Sorted(maps.Keys(dir.children))
	}
	for i := in.Offset; i < uint64(len(dir.listing)); i++ {
		name := dir.listing[i]
		if n := dir.children[name]; n != nil && !add(fuse.DirEntry{Name: name, Ino: n.attr.Ino, Mode: n.attr.Mode, Off: i + 1}, n) {
			break
		}
	}
	return fuse.OK
}

func (f *requests) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.readDir(in, func(e fuse.DirEntry, _ *node) bool { return out.AddDirEntry(e) })
}

func (f *requests) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.readDir(in, func(e fuse.DirEntry, n *node) bool {
		slot := out.AddDirLookupEntry(e)
		if slot != nil {
			entry(n, slot)
		}
		return slot != nil
	})
}
