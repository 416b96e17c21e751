package restore

import (
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

const (
	accessACL    = "system.posix_acl_access"
	defaultACL   = "system.posix_acl_default"
	capabilities = "security.capability"

	setID = unix.S_ISUID | unix.S_ISGID
)

var (
	errOtherOwner = errors.New("the owner or the group is not the original one")
	errTimeRange  = errors.New("the filesystem cannot hold that year")
	errModeCut    = errors.New("the system has left them out")
)

// attributes are all that a file has beside its names and its content.
type attributes struct {
	_              struct{} `cbor:",toarray"`
	Mode, UID, GID uint32
	Atime, Mtime   tree.Time
	Xattrs         map[string]string
}

func attributesOf(n tree.Inode) attributes {
	a := attributes{Mode: n.Mode, UID: n.UID, GID: n.GID, Atime: n.Atime, Mtime: n.Mtime}
	if n.Xattrs != "" {
		a.Xattrs = maps.Collect(tree.Xattrs(n))
	}
	return a
}

func sameTime(local unix.Timespec, stored tree.Time) bool {
	return local.Sec == stored.Sec && local.Nsec == int64(stored.Nsec)
}

// privileged reports whether running the file gives rights.
func (a attributes) privileged() bool { return a.Mode&setID != 0 || a.Xattrs[capabilities] != "" }

// modeFor returns the permissions for a file with some owner. A set-id bit must not give the rights of anybody else.
func (a attributes) modeFor(st unix.Stat_t) uint32 {
	mode := a.Mode &^ unix.S_IFMT
	if st.Uid != a.UID {
		mode &^= unix.S_ISUID
	}
	if st.Gid != a.GID {
		mode &^= unix.S_ISGID
	}
	return mode
}

// surplus returns the extended attributes of a local file that are to go, such as an ACL that it has inherited.
// Those that the system gives to every file, such as a label of SELinux, stay.
func (a attributes) surplus(h handle) []string {
	return slices.DeleteFunc(h.xattrNames(), func(name string) bool {
		_, stored := a.Xattrs[name]
		ofSystem := strings.HasPrefix(name, "security.") || strings.HasPrefix(name, "system.")
		return stored || ofSystem && name != accessACL && name != defaultACL && name != capabilities
	})
}

// match reports whether a local file has the attributes, apart from its times and from those that only root could give it.
func (a attributes) match(h handle, st unix.Stat_t) bool {
	root := os.Geteuid() == 0
	if root && (st.Uid != a.UID || st.Gid != a.GID) || st.Mode&^unix.S_IFMT != a.modeFor(st) && kindOf(a.Mode) != unix.S_IFLNK {
		return false
	}
	for name, value := range a.Xattrs {
		ofRoot := strings.HasPrefix(name, "security.") || strings.HasPrefix(name, "trusted.")
		if (root || !ofRoot) && !h.hasXattr(name, value) {
			return false
		}
	}
	return len(a.surplus(h)) == 0
}

// setAttributes sets all that it can, and notes the others. The order matters: a change of owner clears the set-id bits and
// the capabilities, most extended attributes need the right to write, and an ACL changes the mode.
func (r *run) setAttributes(h handle, a attributes, at place) error {
	st, err := statOf(h.fd)
	if err != nil {
		return err
	}
	if st.Uid != a.UID || st.Gid != a.GID {
		err := h.chown(int(a.UID), int(a.GID))
		r.notSet(at, "owner", err)
		if err != nil && st.Gid != a.GID {
			_ = h.chown(-1, int(a.GID)) // a user may give a file to a group of their own
		}
		if st, err = statOf(h.fd); err != nil {
			return err
		}
	}
	mode := a.modeFor(st)
	if mode != a.Mode&^unix.S_IFMT {
		r.notSet(at, "set-id bits", errOtherOwner)
	}
	if !r.setXattrs(h, a, st, at) {
		mode &^= 0o070 &^ groupPermissions(a.Xattrs[accessACL])
	}
	if kindOf(a.Mode) != unix.S_IFLNK {
		r.notSet(at, "mode", h.chmod(mode))
	}
	timesErr := h.setTimes(a.Atime, a.Mtime)
	r.notSet(at, "times", timesErr)

	// Linux takes these without an error, and then does something else.
	const year1981 = 347155200
	if mode&setID != 0 || a.Mtime.Sec < year1981 || a.Mtime.Sec > math.MaxInt32 {
		if st, err = statOf(h.fd); err != nil {
			return err
		}
		if st.Mode&setID != mode&setID {
			r.notSet(at, "set-id bits", errModeCut)
		}
		if timesErr == nil && st.Mtim.Sec != a.Mtime.Sec {
			r.notSet(at, "times", errTimeRange)
		}
	}
	return nil
}

// setXattrs reports false if the file lacks its access ACL.
func (r *run) setXattrs(h handle, a attributes, st unix.Stat_t, at place) bool {
	surplus := a.surplus(h)
	if len(surplus)+len(a.Xattrs) == 0 {
		return true
	}
	if st.Mode&0o200 == 0 && kindOf(a.Mode) != unix.S_IFLNK {
		_ = h.chmod(st.Mode&0o777 | 0o200) // what fails for want of it is noted below
	}
	failures := map[string]error{}
	note := func(name string, err error) {
		if err != nil {
			failures[kindOfXattr(name)] = err
		}
	}
	for _, name := range surplus {
		note(name, h.removeXattr(name))
	}
	for name, value := range a.Xattrs {
		if name != accessACL {
			note(name, h.setXattr(name, value))
		}
	}
	var aclErr error
	if value, ok := a.Xattrs[accessACL]; ok {
		aclErr = h.setXattr(accessACL, value)
		note(accessACL, aclErr)
	}
	for kind, err := range failures {
		r.notSet(at, kind, err)
	}
	return aclErr == nil
}

func kindOfXattr(name string) string {
	switch name {
	case accessACL, defaultACL:
		return "ACL"
	case capabilities:
		return "capabilities"
	}
	return "extended attributes"
}

// groupPermissions returns the bits of a mode that an ACL gives to the file's group. The mode of a file with an ACL has
// the ACL's mask in their place, which may allow more.
func groupPermissions(acl string) uint32 {
	const headerSize, entrySize, groupTag = 4, 8, 4
	for at := headerSize; at+entrySize <= len(acl); at += entrySize {
		if binary.LittleEndian.Uint16([]byte(acl[at:at+2])) == groupTag {
			return uint32(acl[at+2]&7) << 3
		}
	}
	return 0
}
