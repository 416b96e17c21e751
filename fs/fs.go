// Package fs serves a volume through FUSE: kernel requests in, errno out.
//
// The kernel checks permissions, and may cache names, attributes and content for as long as it
// likes: it is told of the changes that do not pass through it, and asks anew for snapshots. Writes are
// not cached: each reaches the volume before its system call returns, so no file can get its final
// times ahead of its content. Only pages that are changed through a memory map wait in the kernel,
// for [Server.Writeback].
//
// A signal to the calling process does not interrupt a request.
package fs

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/time/rate"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/tree"
)

// cacheTime is for the names in a directory, and for the attributes of most inodes.
func cacheTime(ino uint64) time.Duration {
	if ino == tree.SnapshotDirIno {
		return 0
	}
	return time.Hour
}

// attrTime is for attributes. The kernel checks the root's for every path that leads through it, so a
// mount whose process has died fails them all within a second, at the cost of a request or two a second.
func attrTime(ino uint64) time.Duration {
	if ino == tree.RootIno {
		return time.Second
	}
	return cacheTime(ino)
}

// An rsync that fails on each of a million files must not fill the disk with the log.
var logLimit = rate.NewLimiter(1, 200)

// filesystem uses inode numbers as node ids. Of open files it only counts those that can be mapped.
type filesystem struct {
	fuse.RawFileSystem // ENOSYS for the rest
	tree               *tree.Tree
	mappable           mappable
	offsets            offsetNames
	writeback          atomic.Pointer[writeback] // nil unless one is under way

	mu         sync.Mutex
	references map[uint64]uint64 // how often the kernel was given each inode
	listings   map[uint64]*listing
	lastHandle uint64
}

func newFilesystem(t *tree.Tree) (*filesystem, error) {
	offsets, err := newOffsetNames()
	t.SetMounted(true)
	return &filesystem{
		RawFileSystem: fuse.NewDefaultRawFileSystem(), tree: t, offsets: offsets,
		mappable:   mappable{open: map[uint64]int{}, lost: map[uint64]error{}},
		references: map[uint64]uint64{}, listings: map[uint64]*listing{},
	}, err
}

// status translates an error. An errno that is wrapped is a peer's or the index's, not the
// caller's, and must not reach it: a missing fragment is not a missing file.
func status(err error) fuse.Status {
	if err == nil {
		return fuse.OK
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok && err.Error() == errno.Error() && advice.Of(err) == nil {
		return fuse.Status(errno)
	}
	if logLimit.Allow() {
		slog.Error("a request failed", "err", err)
	}
	if repo.IsFull(err) {
		return fuse.Status(syscall.ENOSPC)
	}
	return fuse.EIO
}

// entry answers a request that gives the kernel a reference to an inode.
func (f *filesystem) entry(n tree.Inode, err error, out *fuse.EntryOut) fuse.Status {
	if err != nil {
		return status(err)
	}
	f.mu.Lock()
	f.references[n.Ino]++
	if f.references[n.Ino] == 1 {
		f.tree.Hold(n.Ino)
	}
	f.mu.Unlock()
	out.NodeId, out.Attr = n.Ino, attributes(n)
	out.SetEntryTimeout(cacheTime(n.Parent))
	out.SetAttrTimeout(attrTime(n.Ino))
	return fuse.OK
}

func (f *filesystem) Forget(ino, count uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	held := f.references[ino]
	if count < held {
		f.references[ino] = held - count
	} else if held > 0 {
		delete(f.references, ino)
		f.tree.Release(ino)
	}
}

// OnUnmount drops the references that the kernel did not bother to.
func (f *filesystem) OnUnmount() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for ino := range f.references {
		f.tree.Release(ino)
	}
	clear(f.references)
	f.tree.SetMounted(false)
}

func (f *filesystem) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	const freeInodes = 1 << 32 // of the 2⁴⁰ numbers, as many as any program can count
	space, err := f.tree.Space()
	free := uint64(space.Free / blockSize)
	*out = fuse.StatfsOut{
		Bsize: blockSize, Frsize: blockSize, NameLen: tree.MaxName,
		Blocks: uint64(space.Total / blockSize), Bfree: free, Bavail: free,
		Files: uint64(space.Inodes) + freeInodes, Ffree: freeInodes,
	}
	return status(err)
}
