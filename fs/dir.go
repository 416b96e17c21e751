package fs

import (
	"errors"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/rcfs/rcfs/internal/tree"
)

// listing is a directory as it was when reading it began. Offsets are places in it, so changes
// meanwhile make no other entry appear twice or not at all. The kernel reads one handle from
// one thread at a time.
type listing struct{ entries []tree.Entry }

func (f *filesystem) OpenDir(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastHandle++
	out.Fh, f.listings[f.lastHandle] = f.lastHandle, new(listing)
	return fuse.OK
}

func (f *filesystem) ReleaseDir(in *fuse.ReleaseIn) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.listings, in.Fh)
}

// readDir passes on entries from the request's offset until add has no room.
func (f *filesystem) readDir(in *fuse.ReadIn, add func(fuse.DirEntry) (bool, error)) fuse.Status {
	f.mu.Lock()
	l := f.listings[in.Fh]
	f.mu.Unlock()
	if l == nil {
		return fuse.EBADF
	}
	var err error
	if in.Offset == 0 || l.entries == nil {
		l.entries, err = f.tree.List(in.NodeId)
	}
	for i, more := in.Offset, true; more && err == nil && i < uint64(len(l.entries)); i++ {
		e := l.entries[i]
		more, err = add(fuse.DirEntry{Name: e.Name, Ino: e.Ino, Mode: e.Type, Off: i + 1})
	}
	return status(err)
}

func (f *filesystem) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.readDir(in, func(e fuse.DirEntry) (bool, error) { return out.AddDirEntry(e), nil })
}

func (f *filesystem) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.readDir(in, func(e fuse.DirEntry) (bool, error) {
		if e.Name == "." || e.Name == ".." {
			return out.AddDirLookupEntry(e) != nil, nil
		}
		// The kernel caches this answer, so it must be today's and not the listing's.
		n, err := f.tree.Lookup(in.NodeId, e.Name)
		if errors.Is(err, syscall.ENOENT) {
			return true, nil
		}
		if err != nil {
			return false, err
		}
		e.Ino, e.Mode = n.Ino, n.Mode
		slot := out.AddDirLookupEntry(e)
		if slot != nil {
			f.entry(n, nil, slot)
		}
		return slot != nil, nil
	})
}
