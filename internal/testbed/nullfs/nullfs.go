// Package nullfs measures the cost of FUSE alone. It is a filesystem that keeps names and attributes
// in memory, drops what is written, and answers reads with whatever its buffers hold.
//
// It is mounted as package fs mounts a volume, and has the kernel cache the same answers. Unlike
// rcfs it is not asked to open files. Like rcfs it is asked about extended attributes, though it has
// none. It does what cp, rsync and tar need on a tree without hard links, and no more.
package nullfs

import (
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

const (
	cacheTime   = time.Hour
	maxRequest  = 1 << 20
	preferredIO = maxRequest
)

type node struct {
	attr     fuse.Attr
	target   string
	children map[string]*node
	listing  []string // the children's names when the directory was last read from its start
}

// FS is a tree, which outlasts its mounts.
type FS struct {
	mu    sync.Mutex
	nodes []*node // by inode number
}

// requests answers the kernel.
type requests struct {
	fuse.RawFileSystem // ENOSYS for the rest, which for open and flush means "do not ask again"
	*FS
}

// New returns an empty tree.
func New() *FS {
	f := &FS{nodes: make([]*node, fuse.FUSE_ROOT_ID)}
	f.newNode(syscall.S_IFDIR|0o755, fuse.Owner{})
	return f
}

// Mount serves the tree on dir. Only other processes may use it: this one, if killed meanwhile,
// would wait for itself.
func (f *FS) Mount(dir string) (*fuse.Server, error) {
	server, err := fuse.NewServer(&requests{fuse.NewDefaultRawFileSystem(), f}, dir, &fuse.MountOptions{
		Name: "null", Options: []string{"default_permissions", "nosuid", "nodev", "noatime"},
		MaxWrite: maxRequest, MaxBackground: 64, ExplicitDataCacheControl: true, EnableSymlinkCaching: true,
		EnableAcl: true, ExtraCapabilities: fuse.CAP_DONT_MASK,
	})
	if err == nil {
		go server.Serve()
	}
	return server, err
}

func (f *FS) newNode(mode uint32, owner fuse.Owner) *node {
	n := &node{attr: fuse.Attr{Ino: uint64(len(f.nodes)), Mode: mode, Nlink: 1, Owner: owner, Blksize: preferredIO}}
	if n.attr.IsDir() {
		n.children = map[string]*node{}
	}
	f.nodes = append(f.nodes, n)
	return n
}

// lock holds the tree until the result is called.
func (f *FS) lock() (unlock func()) {
	f.mu.Lock()
	return f.mu.Unlock
}
