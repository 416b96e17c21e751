package history

import (
	"archive/tar"
	"encoding/binary"
	"fmt"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

// hardLink is type bits that no file has. They mark a further name of the member that is the inode's target.
const hardLink = syscall.S_IFMT

var memberTypes = map[uint32]byte{
	syscall.S_IFREG: tar.TypeReg, syscall.S_IFDIR: tar.TypeDir, syscall.S_IFLNK: tar.TypeSymlink, hardLink: tar.TypeLink,
	syscall.S_IFCHR: tar.TypeChar, syscall.S_IFBLK: tar.TypeBlock, syscall.S_IFIFO: tar.TypeFifo,
}

var aclRecords = map[string]string{"system.posix_acl_access": "SCHILY.acl.access", "system.posix_acl_default": "SCHILY.acl.default"}

// An equals sign would end the key of a record. GNU tar reads these escapes.
var keyEscapes = strings.NewReplacer("%", "%25", "=", "%3D")

func headerOf(name string, n tree.Inode) *tar.Header {
	h := &tar.Header{
		Format: tar.FormatPAX, Typeflag: memberTypes[typeOf(n)], Name: name, Linkname: n.Target,
		Mode: int64(n.Mode &^ syscall.S_IFMT), Uid: int(n.UID), Gid: int(n.GID), ModTime: time.Unix(n.Mtime.Sec, int64(n.Mtime.Nsec)),
		Devmajor: int64(unix.Major(uint64(n.Rdev))), Devminor: int64(unix.Minor(uint64(n.Rdev))), PAXRecords: map[string]string{},
	}
	switch h.Typeflag {
	case tar.TypeReg:
		h.Size = n.Size
	case tar.TypeDir:
		h.Name += "/"
	}
	for name, value := range tree.Xattrs(n) {
		if record, ok := aclRecords[name]; ok {
			h.PAXRecords[record] = aclText([]byte(value))
		} else {
			h.PAXRecords["SCHILY.xattr."+keyEscapes.Replace(name)] = value
		}
	}
	return h
}

// aclText turns a list as Linux stores it into the text of getfacl -n. After a version of 4 bytes, each entry has a tag
// and permissions of 2 bytes and an id of 4.
func aclText(list []byte) string {
	const header, entry = 4, 8
	var text strings.Builder
	for at := header; at+entry <= len(list); at += entry {
		id := binary.LittleEndian.Uint32(list[at+4:])
		switch binary.LittleEndian.Uint16(list[at:]) {
		case 0x01:
			text.WriteString("user::")
		case 0x02:
			fmt.Fprintf(&text, "user:%d:", id)
		case 0x04:
			text.WriteString("group::")
		case 0x08:
			fmt.Fprintf(&text, "group:%d:", id)
		case 0x10:
			text.WriteString("mask::")
		default:
			text.WriteString("other::")
		}
		text.WriteString([]string{"---", "--x", "-w-", "-wx", "r--", "r-x", "rw-", "rwx"}[list[at+2]&7] + "\n")
	}
	return text.String()
}
