package volume

import (
	"errors"
	"math"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/meta"
)

// directory returns a directory that can take entries.
func (v *Volume) directory(ino uint64) (Inode, error) {
	n, err := v.inode(ino)
	switch {
	case err != nil:
		return n, err
	case !isDir(n):
		return n, syscall.ENOTDIR
	case n.Nlink == 0:
		return n, syscall.ENOENT
	}
	return n, nil
}

// vacancy returns a directory in which a name is free.
func (v *Volume) vacancy(dir uint64, name string) (Inode, error) {
	if _, err := v.lookup(dir, name); err == nil {
		return Inode{}, syscall.EEXIST
	} else if !errors.Is(err, syscall.ENOENT) {
		return Inode{}, err
	}
	return v.directory(dir)
}

// attach gives n a name in parent. It leaves the link count of n to the caller.
func (v *Volume) attach(parent *Inode, name string, n *Inode) {
	if isDir(*n) {
		parent.Nlink++
		n.Parent = parent.Ino
	}
	v.setEntry(parent, Entry{Name: name, Ino: n.Ino, Type: n.Mode & syscall.S_IFMT}, 0, n)
}

// detach is the reverse of attach.
func (v *Volume) detach(parent *Inode, name string, n *Inode) {
	if isDir(*n) {
		parent.Nlink--
	}
	v.setEntry(parent, Entry{Name: name}, n.Ino, n)
}

func (v *Volume) setEntry(parent *Inode, e Entry, old uint64, n *Inode) {
	now := Now()
	e.Dir, parent.Mtime, parent.Ctime, n.Ctime = parent.Ino, now, now, now
	v.open.setEntry(e, old)
	v.open.setInode(*parent)
	v.open.setInode(*n)
}

// unlink takes a name from n for good. A file that loses its last one lives on until Release.
func (v *Volume) unlink(parent *Inode, name string, n *Inode) {
	if n.Nlink--; isDir(*n) || n.Nlink == 0 {
		n.Nlink = 0
		v.orphans[n.Ino] = true
	}
	v.detach(parent, name, n)
}

// checkRemovable refuses to remove a directory that has entries, or a file of the wrong kind.
func (v *Volume) checkRemovable(n Inode, wantDir bool) error {
	switch {
	case Frozen(n.Ino):
		return syscall.EROFS
	case wantDir && !isDir(n):
		return syscall.ENOTDIR
	case !wantDir && isDir(n):
		return syscall.EISDIR
	case wantDir:
		for _, err := range v.entries(n.Ino) {
			if err != nil {
				return err
			}
			return syscall.ENOTEMPTY
		}
	}
	return nil
}

// Template is the mode, owner, device and target of a new file, and the umask of its maker.
type Template struct {
	Inode
	Umask uint32
}

// Make creates a file of any type. Without a name it lives until it is released or linked.
func (v *Volume) Make(dir uint64, name string, t Template) (n Inode, err error) {
	err = v.change(grows, dir, func() error {
		parent, err := v.vacancy(dir, name)
		if err != nil {
			return err
		}
		if v.lastIno == meta.MaxIno {
			return syscall.ENOSPC
		}
		v.lastIno++
		v.inodeCount++
		n = newInode(v.lastIno, t.Mode, t.UID, t.GID)
		n.Rdev, n.Target, n.Size = t.Rdev, t.Target, int64(len(t.Target))
		if parent.Mode&syscall.S_ISGID != 0 {
			n.GID = parent.GID
		}
		if isDir(n) {
			n.Nlink, n.Size, n.Mode = 2, directorySize, n.Mode|parent.Mode&syscall.S_ISGID
		}
		if inherit(&n, parent, t.Umask); name != "" {
			v.attach(&parent, name, &n)
			return nil
		}
		n.Nlink, v.orphans[n.Ino] = 0, true
		v.open.setInode(n)
		return nil
	})
	return n, err
}

// Link gives a file another name. Of those that have none, it may be given only one made so.
func (v *Volume) Link(ino, dir uint64, name string) (n Inode, err error) {
	err = v.change(grows, dir, func() error {
		parent, err := v.vacancy(dir, name)
		if err != nil {
			return err
		}
		switch n, err = v.inode(ino); {
		case err != nil:
			return err
		case isDir(n):
			return syscall.EPERM
		case Frozen(ino):
			return syscall.EXDEV
		case n.Nlink == math.MaxUint32:
			return syscall.EMLINK
		}
		n.Nlink++
		delete(v.orphans, ino)
		v.attach(&parent, name, &n)
		return nil
	})
	return n, err
}

// Remove removes a name: that of an empty directory if wantDir is set, else that of any other file.
func (v *Volume) Remove(dir uint64, name string, wantDir bool) error {
	return v.change(frees, dir, func() error {
		parent, err := v.directory(dir)
		if err != nil {
			return err
		}
		n, err := v.lookup(dir, name)
		if err != nil {
			return err
		}
		if err := v.checkRemovable(n, wantDir); err != nil {
			return err
		}
		leads := !v.open.mixed
		v.unlink(&parent, name, &n)
		if leads {
			v.open.removals, v.open.mixed = append(v.open.removals, removal{name: name, parent: parent, file: n}), false
		}
		return nil
	})
}

// Release says that nothing refers to an inode by its number any more. If it has no name
// either, it is deleted.
func (v *Volume) Release(ino uint64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.orphans[ino] {
		delete(v.orphans, ino)
		v.open.deleteInode(ino)
		v.inodeCount--
		v.lastChange.Store(time.Now().UnixNano())
	}
}
