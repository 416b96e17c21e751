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

// classes returns the permissions that stand for the others, the group and the owner in a mode.
// The mask, which comes later in a list, stands for the group if there is one.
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

func (a acl) with(mode uint32) acl {
	for i, class := range a.classes() {
		*class = byte(mode >> (3 * i) & 7)
	}
	return a
}

// setAccessACL keeps no list that says only what the permissions do.
func setAccessACL(n *Inode, a acl) {
	n.Mode = n.Mode&^0o777 | a.permissions()
	if len(a) <= aclHeader+3*aclEntry {
		putXattr(n, accessACL, nil)
	} else {
		putXattr(n, accessACL, new(string(a)))
	}
}

// followMode brings the access ACL, if there is one, in line with new permissions.
func followMode(n *Inode) {
	if value, ok := xattr(*n, accessACL); ok {
		setAccessACL(n, acl(value).with(n.Mode))
	}
}

// inherit limits a new file's permissions by its directory's default ACL, or else by the umask.
func inherit(n *Inode, parent Inode, umask uint32) {
	value, ok := xattr(parent, defaultACL)
	if !ok || n.Mode&syscall.S_IFMT == syscall.S_IFLNK {
		n.Mode &^= umask & 0o777
		return
	}
	if isDir(*n) {
		putXattr(n, defaultACL, &value)
	}
	a := acl(value)
	setAccessACL(n, a.with(a.permissions()&n.Mode))
}
