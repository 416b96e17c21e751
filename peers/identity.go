package peers

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

// fsid is the f_fsid of statfs. Its halves are joined as the C library joins them, which gives a
// filesystem the same one here and over SFTP.
type fsid uint64

func (id fsid) String() string {
	if id == 0 {
		return ""
	}
	return fmt.Sprintf("%016x", uint64(id))
}

// identity returns the id if it comes from a UUID or a serial number, and else "". Any other id has a
// device number in one half, and 0 or a small type number in the other. Such an id identifies nothing,
// because the next disk in the same slot gets it too.
func (id fsid) identity() string {
	const small = 0xff
	if uint32(id) <= small || id>>32 <= small {
		return ""
	}
	return id.String()
}

// remoteSpace is [Backing.Space] for an SFTP peer, which tells only the id.
func (id fsid) remoteSpace(port uint16) string {
	switch {
	case id == 0:
		return ""
	case id.identity() != "":
		return fmt.Sprintf("%08x", uint32(id)) // btrfs mixes the subvolume into the other half
	}
	// Another port may lead to another machine, with the same device numbers.
	return fmt.Sprint(id, " at port ", port)
}

// localIdentity is [Info.Identity] for an open directory.
func localIdentity(dir int, kind uint32, id fsid) string {
	switch kind {
	case unix.XFS_SUPER_MAGIC:
		return xfsUUID(dir)
	case unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.NFS_SUPER_MAGIC, unix.FUSE_SUPER_MAGIC:
		return "" // an id would be that of the share, whichever disk is behind it
	}
	return id.identity()
}

// xfsUUID asks for the filesystem's geometry, which needs no privilege and no recent kernel.
func xfsUUID(dir int) string {
	const geometryV1 = 0x80705864 // XFS_IOC_FSGEOMETRY_V1
	var geometry struct {
		_    [8]uint64
		uuid [16]byte
		_    [8]uint32
	}
	fd, err := unix.Openat(dir, ".", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return ""
	}
	defer func() { _ = unix.Close(fd) }()
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), geometryV1, uintptr(unsafe.Pointer(&geometry)))
	if errno != 0 || geometry.uuid == [16]byte{} {
		return ""
	}
	return fmt.Sprintf("%x", geometry.uuid)
}
