package tree

import (
	"errors"
	"syscall"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

const (
	cachedInodes = 1 << 16
	// Inodes with more bytes of extended attributes are not cached.
	cachedXattrs = 1 << 10
	// The kernel caches the names that it has looked up, so this cache needs room only for those read ahead.
	cachedNames = 1 << 12
	namesAhead  = 64
)

type nameKey struct {
	dir  uint64
	name string
}

// cache keeps committed inodes and names, to save queries of the index. It is read with state.mu held, shared or not.
type cache struct {
	index  repo.Files
	inodes *lru.Cache[uint64, Inode]
	names  *lru.Cache[nameKey, uint64]
}

func newCache(index repo.Files) (*cache, error) {
	inodes, inodesErr := lru.New[uint64, Inode](cachedInodes)
	names, namesErr := lru.New[nameKey, uint64](cachedNames)
	return &cache{index: index, inodes: inodes, names: names}, errors.Join(inodesErr, namesErr)
}

func (c *cache) inode(ino uint64) (Inode, error) {
	if n, ok := c.inodes.Get(ino); ok {
		return n, nil
	}
	n, err := c.index.Inode(ino)
	if errors.Is(err, meta.ErrNotFound) {
		return n, syscall.ENOENT
	}
	if err == nil {
		c.addIfSmall(n)
	}
	return n, err
}

func (c *cache) addIfSmall(n Inode) bool {
	small := len(n.Xattrs) <= cachedXattrs
	if small {
		c.inodes.Add(n.Ino, n)
	}
	return small
}

// lookup returns the inode of a name. It also caches the names that follow, since rsync and readdir ask for them in order.
func (c *cache) lookup(dir uint64, name string) (uint64, error) {
	if ino, ok := c.names.Get(nameKey{dir, name}); ok {
		return ino, nil
	}
	var found []uint64
	for child, err := range c.index.Children(dir, name) {
		if err != nil && found == nil {
			return 0, err
		}
		if err != nil || found == nil && child.Name != name {
			break
		}
		found = append(found, child.Inode.Ino)
		known, _ := c.names.ContainsOrAdd(nameKey{dir, child.Name}, child.Inode.Ino)
		cached := c.addIfSmall(child.Inode)
		if !cached || known || len(found) == namesAhead {
			break
		}
	}
	if found == nil {
		return 0, syscall.ENOENT
	}
	return found[0], nil
}

// forget drops what a group has changed, once the index has it. It is called with state.mu held exclusively.
func (c *cache) forget(g *group) {
	for ino := range g.inodes {
		c.inodes.Remove(ino)
	}
	for dir, entries := range g.entries {
		for name := range entries {
			c.names.Remove(nameKey{dir, name})
		}
	}
}

// clear drops everything. It is called with state.mu held exclusively.
func (c *cache) clear() {
	c.inodes.Purge()
	c.names.Purge()
}
