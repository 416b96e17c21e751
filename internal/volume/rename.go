package volume

import (
	"errors"
	"syscall"
)

// Rename moves a name, and replaces what the new one held if replace is set.
func (v *Volume) Rename(oldDir uint64, oldName string, newDir uint64, newName string, replace bool) error {
	return v.change(alters, func() error {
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
		if err := v.checkNotWithin(*to, n); err != nil {
			return err
		}
		switch victim, err := v.lookup(newDir, newName); {
		case errors.Is(err, syscall.ENOENT):
		case err != nil:
			return err
		case !replace:
			return syscall.EEXIST
		case victim.Ino == n.Ino:
			return nil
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
