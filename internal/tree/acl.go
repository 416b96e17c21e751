package tree

import (
	"encoding/binary"
	"syscall"
)

// The kernel checks ACLs and enforces them. What is left is to keep a file's permissions and its
// access ACL in step, and to pass default ACLs on.
const (
	accessACL  = "system.posix_acl_access"
	defaultACL = "system.posix_acl_default"
)

// acl is a list as Linux passes it: a version of 4 bytes, then for each entry a tag and
// permissions of 2 bytes and an id of 4, all little-endian.
type acl []byte

const (
	aclHeader = 4
	aclEntry  = 8

	tagOwner = 0x01
	tagGroup = 0x04
	tagMask  = 0x10
	tagOther = 0x20
)

// classes returns pointers to the three permissions of the list that correspond to those of a mode: others, group
// and owner. If the list has a mask entry, which comes after the group's, the mode's group bits are the mask.
func (a acl) classes() [3]*byte {
	classes := [3]*byte{new(byte), new(byte), new(byte)}
	for at := aclHeader; at+aclEntry <= len(a); at += aclEntry {
		switch binary.LittleEndian.Uint16(a[at:]) {
		case tagOther:
			classes[0] = &a[at+2]
		case tagGroup, tagMask:
			classes[1] = &a[at+2]
		case tagOwner:
			classes[2] = &a[at+2]
		}
	}
	return classes
}

func (a acl) permissions() (mode uint32) {
	for i, class := range a.classes() {
		mode |= uint32(*class&7) << (3 * i)
	}
	return mode
}

// setPermissions changes the list in place to agree with a mode, and returns it.
func (a acl) setPermissions(mode uint32) acl {
	for i, class := range a.classes() {
		*class = byte(mode >> (3 * i) & 7)
	}
	return a
}

// setAccessACL sets the permissions of n from a list. It stores the list only if that says more than they do.
func setAccessACL(n *Inode, a acl) {
	n.Mode = n.Mode&^0o777 | a.permissions()
	if len(a) <= aclHeader+3*aclEntry {
		putXattr(n, accessACL, nil)
	} else {
		putXattr(n, accessACL, new(string(a)))
	}
}

// updateAccessACL brings the access ACL, if there is one, in line with new permissions.
func updateAccessACL(n *Inode) {
	if value, ok := xattr(*n, accessACL); ok {
		setAccessACL(n, acl(value).setPermissions(n.Mode))
	}
}

// inherit limits a new file's permissions by its directory's default ACL, or else by the umask.
func inheritPermissions(n *Inode, parent Inode, umask uint32) {
	value, ok := xattr(parent, defaultACL)
	if !ok || n.Mode&syscall.S_IFMT == syscall.S_IFLNK {
		n.Mode &^= umask & 0o777
		return
	}
	if IsDir(*n) {
		putXattr(n, defaultACL, &value)
	}
	a := acl(value)
	setAccessACL(n, a.setPermissions(a.permissions()&n.Mode))
}
