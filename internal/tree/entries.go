package tree

import (
	"errors"
	"syscall"
)

// These are the steps that the operations on names have in common.

// directory returns a directory that can take entries.
func (st *state) directory(ino uint64) (Inode, error) {
	n, err := st.inode(ino)
	switch {
	case err != nil:
		return n, err
	case !IsDir(n):
		return n, syscall.ENOTDIR
	case n.Nlink == 0:
		return n, syscall.ENOENT
	}
	return n, nil
}

// directoryWithout returns a directory in which a name is free.
func (st *state) directoryWithout(dir uint64, name string) (Inode, error) {
	if _, err := st.lookup(dir, name); err == nil {
		return Inode{}, syscall.EEXIST
	} else if !errors.Is(err, syscall.ENOENT) {
		return Inode{}, err
	}
	return st.directory(dir)
}

// attach gives n a name in parent. It leaves the link count of n to the caller.
func (st *state) attach(parent *Inode, name string, n *Inode) {
	if IsDir(*n) {
		parent.Nlink++
		n.Parent = parent.Ino
	}
	st.setEntry(parent, Entry{Name: name, Ino: n.Ino, Type: n.Mode & syscall.S_IFMT}, 0, n)
}

// detach is the reverse of attach.
func (st *state) detach(parent *Inode, name string, n *Inode) {
	if IsDir(*n) {
		parent.Nlink--
	}
	st.setEntry(parent, Entry{Name: name}, n.Ino, n)
}

func (st *state) setEntry(parent *Inode, e Entry, old uint64, n *Inode) {
	now := Now()
	e.Dir, parent.Mtime, parent.Ctime, n.Ctime = parent.Ino, now, now, now
	st.open.setEntry(e, old)
	st.open.setInode(*parent)
	st.open.setInode(*n)
}

// unlink removes a name of n. A file that loses its last name becomes an orphan, which [Tree.Release] deletes. An undo
// state may begin here, so it comes before any other change of its edit.
func (st *state) unlink(parent *Inode, name string, n *Inode) {
	st.beforeRemoval(*n)
	n.Nlink--
	if IsDir(*n) || n.Nlink == 0 {
		n.Nlink = 0
		st.orphans[n.Ino] = true
	}
	st.detach(parent, name, n)
}

// checkRemovable refuses to remove a directory that has entries, or a file of the wrong kind.
func (st *state) checkRemovable(n Inode, wantDir bool) error {
	switch {
	case InSnapshot(n.Ino):
		return syscall.EROFS
	case wantDir && !IsDir(n):
		return syscall.ENOTDIR
	case !wantDir && IsDir(n):
		return syscall.EISDIR
	case wantDir:
		for _, err := range st.entries(n.Ino) {
			if err != nil {
				return err
			}
			return syscall.ENOTEMPTY
		}
	}
	return nil
}
