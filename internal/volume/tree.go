package volume

import (
	"iter"
	"syscall"

	"github.com/rcfs/rcfs/meta"
)

// RootIno is the inode of the root directory.
const RootIno = 1

// MaxName is the longest name, in bytes.
const MaxName = meta.MaxName

// The types of the tree.
type (
	// Inode holds the attributes of a file.
	Inode = meta.Inode
	// Entry is a name in a directory.
	Entry = meta.Entry
	// Time is a file time.
	Time = meta.Time
)

func isDir(n Inode) bool { return n.Mode&syscall.S_IFMT == syscall.S_IFDIR }

// The lower-case methods here are called with v.mu held.

// groups returns the groups that lie over the index, newest first.
func (v *Volume) groups() []*group {
	if v.closed == nil {
		return []*group{v.open}
	}
	return []*group{v.open, v.closed}
}

func (v *Volume) inode(ino uint64) (Inode, error) {
	if Frozen(ino) {
		return v.frozenInode(ino)
	}
	for _, g := range v.groups() {
		if n, ok := g.inodes[ino]; ok && n == nil {
			return Inode{}, syscall.ENOENT
		} else if ok {
			return *n, nil
		}
	}
	return v.cache.inode(ino)
}

func (v *Volume) lookup(dir uint64, name string) (Inode, error) {
	switch {
	case len(name) > MaxName:
		return Inode{}, syscall.ENAMETOOLONG
	case Frozen(dir):
		return v.frozenLookup(dir, name)
	case dir == RootIno && name == shelfName:
		return v.inode(ShelfIno)
	}
	for _, g := range v.groups() {
		if e, ok := g.entries[dir][name]; ok && e.Ino == 0 {
			return Inode{}, syscall.ENOENT
		} else if ok {
			return v.inode(e.Ino)
		}
	}
	if dir > v.indexed {
		return Inode{}, syscall.ENOENT
	}
	return v.indexedLookup(dir, name)
}

func (v *Volume) indexedLookup(dir uint64, name string) (Inode, error) {
	ino, err := v.cache.lookup(dir, name)
	if err != nil {
		return Inode{}, err
	}
	return v.inode(ino)
}

func (v *Volume) entries(dir uint64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		groups := v.groups()
		hiddenBy := func(groups []*group, name string) bool {
			for _, g := range groups {
				if _, ok := g.entries[dir][name]; ok {
					return true
				}
			}
			return false
		}
		for e, err := range v.Index.Entries(dir) {
			if (err != nil || !hiddenBy(groups, e.Name)) && !yield(e, err) {
				return
			}
		}
		for i, g := range groups {
			for _, e := range g.entries[dir] {
				if e.Ino != 0 && !hiddenBy(groups[:i], e.Name) && !yield(e, nil) {
					return
				}
			}
		}
	}
}

// Stat returns the attributes of an inode.
func (v *Volume) Stat(ino uint64) (Inode, error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.inode(ino)
}

// Lookup returns the attributes of the file with a name in a directory.
func (v *Volume) Lookup(dir uint64, name string) (Inode, error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.lookup(dir, name)
}

// List returns the entries of a directory, with "." and "..".
func (v *Volume) List(dir uint64) ([]Entry, error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	n, err := v.inode(dir)
	if err != nil {
		return nil, err
	}
	list := []Entry{{Name: ".", Ino: dir, Type: syscall.S_IFDIR}, {Name: "..", Ino: n.Parent, Type: syscall.S_IFDIR}}
	if dir == ShelfIno {
		return append(list, v.shelfEntries()...), nil
	}
	for e, err := range v.entries(dir) {
		if err != nil {
			return nil, err
		}
		list = append(list, e)
	}
	return list, nil
}
