package volume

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
	Exchange // there must be one
)

// Rename moves a name.
func (v *Volume) Rename(oldDir uint64, oldName string, newDir uint64, newName string, choice OnCollision) error {
	return v.change(alters, max(oldDir, newDir), func() error {
		from, err := v.directory(oldDir)
		if err != nil {
			return err
		}
		to := &from
		if newDir != oldDir {
			to = new(Inode)
			if *to, err = v.directory(newDir); err != nil {
				return err
			}
		}
		n, err := v.lookup(oldDir, oldName)
		if err != nil {
			return err
		}
		if Frozen(n.Ino) || newDir == RootIno && newName == shelfName {
			return syscall.EROFS
		}
		if err := v.checkNotWithin(*to, n); err != nil {
			return err
		}
		switch victim, err := v.lookup(newDir, newName); {
		case errors.Is(err, syscall.ENOENT) && choice != Exchange:
		case err != nil:
			return err
		case choice == Refuse:
			return syscall.EEXIST
		case victim.Ino == n.Ino:
			return nil
		case choice == Exchange:
			if err := v.checkNotWithin(from, victim); err != nil {
				return err
			}
			v.detach(to, newName, &victim)
			defer v.attach(&from, oldName, &victim)
		default:
			if err := v.checkRemovable(victim, isDir(n)); err != nil {
				return err
			}
			v.unlink(to, newName, &victim)
		}
		v.detach(&from, oldName, &n)
		v.attach(to, newName, &n)
		return nil
	})
}

// checkNotWithin refuses to move a directory into itself, which would cut it off from the root.
func (v *Volume) checkNotWithin(dir, moved Inode) (err error) {
	for isDir(moved) && dir.Ino != RootIno && err == nil {
		if dir.Ino == moved.Ino {
			return syscall.EINVAL
		}
		dir, err = v.inode(dir.Parent)
	}
	return err
}
