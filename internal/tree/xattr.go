package tree

import (
	"encoding/binary"
	"iter"
	"maps"
	"slices"
	"strings"
	"syscall"
)

const (
	// Linux takes no longer value, and returns no longer list of names.
	maxXattr = 64 << 10
	// The limit for all the names and values of one file together.
	maxXattrs = 256 << 10
)

// Xattrs yields the extended attributes of a file, ACLs among them, in the order of their names.
func Xattrs(n Inode) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for name, value := range xattrsOf(n) {
			if name != originXattr && !yield(name, value) {
				return
			}
		}
	}
}

// xattrsOf yields all that an inode stores as extended attributes, as far as they are well formed.
func xattrsOf(n Inode) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for rest := n.Xattrs; len(rest) > 0 && len(rest) >= int(rest[0])+5; {
			name, tail := rest[1:1+int(rest[0])], rest[1+int(rest[0]):]
			size := binary.BigEndian.Uint32([]byte(tail[:4]))
			if uint64(size) > uint64(len(tail)-4) || !yield(name, tail[4:4+size]) {
				return
			}
			rest = tail[4+size:]
		}
	}
}

func xattr(n Inode, name string) (value string, ok bool) {
	for other, value := range xattrsOf(n) {
		if other == name {
			return value, true
		}
	}
	return "", false
}

// putXattr sets an attribute, or with nil removes it. It returns the size of the list of names.
func putXattr(n *Inode, name string, value *string) (listSize int) {
	all := maps.Collect(xattrsOf(*n))
	delete(all, name)
	if value != nil {
		all[name] = *value
	}
	var packed []byte
	for _, name := range slices.Sorted(maps.Keys(all)) {
		packed = append(append(packed, byte(len(name))), name...)
		packed = append(binary.BigEndian.AppendUint32(packed, uint32(len(all[name]))), all[name]...)
		listSize += len(name) + 1
	}
	n.Xattrs = string(packed)
	return listSize
}

func checkXattrName(name string) error {
	space, rest, dotted := strings.Cut(name, ".")
	switch {
	case name == accessACL || name == defaultACL:
	case len(name) > MaxName:
		return syscall.ERANGE
	case !dotted || space != "user" && space != "trusted" && space != "security":
		return syscall.EOPNOTSUPP
	case rest == "":
		return syscall.EINVAL
	}
	return nil
}

// Xattr returns the value of an extended attribute.
func (t *Tree) Xattr(ino uint64, name string) (string, error) {
	n, err := t.Stat(ino)
	if value, ok := xattr(n, name); ok && name != originXattr || err != nil {
		return value, err
	}
	if err := checkXattrName(name); err != nil {
		return "", err
	}
	return "", syscall.ENODATA
}

// XattrNames returns the names of the extended attributes of a file.
func (t *Tree) XattrNames(ino uint64) (names []string, err error) {
	n, err := t.Stat(ino)
	for name := range Xattrs(n) {
		names = append(names, name)
	}
	return names, err
}

// XattrOptions are the conditions of setting an extended attribute.
type XattrOptions struct {
	// Create fails if the attribute exists, and Replace fails if it does not.
	Create, Replace bool
	// DropSetGID takes that bit from a file whose access ACL is set.
	DropSetGID bool
}

// SetXattr sets an extended attribute. An access ACL also sets the permissions.
func (t *Tree) SetXattr(ino uint64, name, value string, options XattrOptions) error {
	return t.changeXattr(grows, ino, name, func(n *Inode, exists bool) error {
		switch {
		case options.Create && exists:
			return syscall.EEXIST
		case options.Replace && !exists:
			return syscall.ENODATA
		case len(value) > maxXattr:
			return syscall.E2BIG
		}
		listSize := putXattr(n, name, &value)
		if listSize > maxXattr || len(n.Xattrs) > maxXattrs {
			return syscall.ENOSPC
		}
		if name == accessACL {
			setAccessACL(n, acl(value))
			if options.DropSetGID {
				n.Mode &^= syscall.S_ISGID
			}
		}
		return nil
	})
}

// RemoveXattr removes an extended attribute. Removing an ACL that is not there succeeds.
func (t *Tree) RemoveXattr(ino uint64, name string) error {
	return t.changeXattr(alters, ino, name, func(n *Inode, exists bool) error {
		if !exists && name != accessACL && name != defaultACL {
			return syscall.ENODATA
		}
		putXattr(n, name, nil)
		return nil
	})
}

func (t *Tree) changeXattr(e effect, ino uint64, name string, edit func(n *Inode, exists bool) error) error {
	if err := checkXattrName(name); err != nil {
		return err
	}
	return t.change(e, ino, func() error {
		n, err := t.state.inode(ino)
		if err != nil {
			return err
		}
		_, exists := xattr(n, name)
		if err := edit(&n, exists); err != nil {
			return err
		}
		n.Ctime = Now()
		t.state.open.setInode(n)
		return nil
	})
}
