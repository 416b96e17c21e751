package tree

import "syscall"

// Attributes are those to be changed; nil leaves one as it is.
type Attributes struct {
	Permissions, UID, GID *uint32
	Size                  *int64
	Atime, Mtime          *Time
	DropSetGID            bool
}

// SetAttributes changes attributes, and returns the result.
func (t *Tree) SetAttributes(ino uint64, a Attributes) (n Inode, err error) {
	if a.Size != nil && (*a.Size < 0 || *a.Size > maxFileSize) {
		return n, syscall.EFBIG
	}
	e := alters
	if a.Size != nil {
		e = frees
	}
	err = t.change(e, ino, func() error {
		get := t.state.inode
		if a.Size != nil {
			get = t.state.regularFile
		}
		if n, err = get(ino); err != nil {
			return err
		}
		n.Ctime = Now()
		if a.Size != nil {
			if err := t.state.punchHole(&n, *a.Size, n.Size); err != nil {
				return err
			}
			n.Size, n.Mtime = *a.Size, n.Ctime
		}
		if a.Permissions != nil {
			n.Mode = n.Mode&syscall.S_IFMT | *a.Permissions&^syscall.S_IFMT
			updateAccessACL(&n)
		}
		if a.DropSetGID {
			n.Mode &^= syscall.S_ISGID
		}
		assign(&n.UID, a.UID)
		assign(&n.GID, a.GID)
		assign(&n.Atime, a.Atime)
		assign(&n.Mtime, a.Mtime)
		t.state.open.setInode(n)
		return nil
	})
	return n, err
}

func assign[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}
