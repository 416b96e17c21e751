package tree

import (
	"math"
	"syscall"

	"github.com/rcfs/rcfs/meta"
)

// Template is the mode, owner, device and target of a new file, and the umask of its maker.
type Template struct {
	Inode
	Umask uint32
}

// Make creates a file of any type. With the name "" it makes an orphan, as O_TMPFILE does: [Tree.Link] or
// [Tree.Install] can give that a name, and otherwise [Tree.Release] deletes it.
func (t *Tree) Make(dir uint64, name string, template Template) (n Inode, err error) {
	err = t.change(grows, dir, func() error {
		parent, err := t.state.directoryWithout(dir, name)
		if err != nil {
			return err
		}
		if t.state.lastIno == meta.MaxIno {
			return syscall.ENOSPC
		}
		t.state.lastIno++
		t.state.inodeCount++
		n = newInode(t.state.lastIno, template.Mode, template.UID, template.GID)
		n.Rdev, n.Target, n.Size = template.Rdev, template.Target, int64(len(template.Target))
		if parent.Mode&syscall.S_ISGID != 0 {
			n.GID = parent.GID
		}
		if IsDir(n) {
			n.Nlink, n.Size, n.Mode = 2, directorySize, n.Mode|parent.Mode&syscall.S_ISGID
		}
		inheritPermissions(&n, parent, template.Umask)
		if name != "" {
			t.state.attach(&parent, name, &n)
			return nil
		}
		n.Nlink, t.state.orphans[n.Ino] = 0, true
		t.state.open.setInode(n)
		return nil
	})
	return n, err
}

// Link gives a file another name. A file that has no name may be linked only if it was made without one.
func (t *Tree) Link(ino, dir uint64, name string) (n Inode, err error) {
	err = t.change(grows, dir, func() error {
		parent, err := t.state.directoryWithout(dir, name)
		if err != nil {
			return err
		}
		n, err = t.state.inode(ino)
		switch {
		case err != nil:
			return err
		case IsDir(n):
			return syscall.EPERM
		case InSnapshot(ino):
			return syscall.EXDEV
		case n.Nlink == math.MaxUint32:
			return syscall.EMLINK
		}
		n.Nlink++
		delete(t.state.orphans, ino)
		t.state.attach(&parent, name, &n)
		return nil
	})
	return n, err
}

// Remove removes a name: that of an empty directory if wantDir is set, else that of any other file.
// A file that loses its last name is deleted only by [Tree.Release], even if nothing holds it.
func (t *Tree) Remove(dir uint64, name string, wantDir bool) error {
	return t.change(frees, dir, func() error {
		parent, err := t.state.directory(dir)
		if err != nil {
			return err
		}
		n, err := t.state.lookup(dir, name)
		if err != nil {
			return err
		}
		if err := t.state.checkRemovable(n, wantDir); err != nil {
			return err
		}
		onlyRemovals := !t.state.open.hasOtherChanges
		t.state.unlink(&parent, name, &n)
		if onlyRemovals {
			t.state.open.removals = append(t.state.open.removals, removal{name: name, parent: parent, file: n})
			t.state.open.hasOtherChanges = false // the edits of unlink have set it
		}
		return nil
	})
}
