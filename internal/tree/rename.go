package tree

import (
	"errors"
	"syscall"
)

// OnCollision says what a rename does with the file that has the new name.
type OnCollision int

// The choices.
const (
	Replace OnCollision = iota
	Refuse
	Exchange // swaps the two, and fails if the new name is free
)

// Rename moves a name.
func (t *Tree) Rename(oldDir uint64, oldName string, newDir uint64, newName string, choice OnCollision) error {
	// Inodes in snapshots have the highest numbers, so this refuses the rename if either directory is in one.
	return t.change(alters, max(oldDir, newDir), func() error {
		from, err := t.state.directory(oldDir)
		if err != nil {
			return err
		}
		to := &from
		if newDir != oldDir {
			to = new(Inode)
			if *to, err = t.state.directory(newDir); err != nil {
				return err
			}
		}
		n, err := t.state.lookup(oldDir, oldName)
		if err != nil {
			return err
		}
		if InSnapshot(n.Ino) || newDir == RootIno && newName == SnapshotDirName {
			return syscall.EROFS
		}
		if err := t.state.checkNotWithin(*to, n); err != nil {
			return err
		}
		switch existing, err := t.state.lookup(newDir, newName); {
		case errors.Is(err, syscall.ENOENT) && choice != Exchange:
		case err != nil:
			return err
		case choice == Refuse:
			return syscall.EEXIST
		case existing.Ino == n.Ino:
			return nil
		case choice == Exchange:
			if err := t.state.checkNotWithin(from, existing); err != nil {
				return err
			}
			t.state.detach(to, newName, &existing)
			defer t.state.attach(&from, oldName, &existing)
		default:
			if err := t.state.checkRemovable(existing, IsDir(n)); err != nil {
				return err
			}
			t.state.unlink(to, newName, &existing)
		}
		t.state.detach(&from, oldName, &n)
		t.state.attach(to, newName, &n)
		return nil
	})
}

// checkNotWithin refuses to move a directory into itself, which would cut it off from the root.
func (st *state) checkNotWithin(dir, moved Inode) (err error) {
	for IsDir(moved) && dir.Ino != RootIno && err == nil {
		if dir.Ino == moved.Ino {
			return syscall.EINVAL
		}
		dir, err = st.inode(dir.Parent)
	}
	return err
}

// Install gives a name to a file that was made without one. In the same step it replaces the file that has the
// name, unless that is a directory. So a reader, and a recovery after a crash, finds the old file or the
// whole new one.
func (t *Tree) Install(ino, dir uint64, name string) error {
	var replaced uint64
	defer func() { t.deleteIfUnused(replaced) }()
	return t.change(grows, dir, func() error {
		parent, err := t.state.directory(dir)
		if err != nil {
			return err
		}
		n, err := t.state.regularFile(ino)
		if err != nil {
			return err
		}
		if n.Nlink > 0 {
			return syscall.EINVAL
		}
		switch existing, err := t.state.lookup(dir, name); {
		case errors.Is(err, syscall.ENOENT):
		case err != nil:
			return err
		default:
			if err := t.state.checkRemovable(existing, false); err != nil {
				return err
			}
			t.state.unlink(&parent, name, &existing)
			replaced = existing.Ino
		}
		n.Nlink = 1
		delete(t.state.orphans, ino)
		t.state.attach(&parent, name, &n)
		return nil
	})
}
