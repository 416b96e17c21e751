package tree_test

import (
	"encoding/binary"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/tree"
)

func expectXattr(v *volume, ino uint64, name, want string) {
	v.T.Helper()
	got, err := v.Tree.Xattr(ino, name)
	expect.NoError(v.T, err)
	expect.Equal(v.T, name, got, want)
}

func TestExtendedAttributes(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		ino := v.Create("file", nil)
		set := func(name, value string) error { return v.Tree.SetXattr(ino, name, value, tree.XattrOptions{}) }
		for _, name := range []string{"user.b", "trusted.a", "user.gone"} {
			expect.NoError(t, set(name, "\x00"+name))
		}
		expect.NoError(t, set("user.empty", ""))
		expect.NoError(t, v.Tree.RemoveXattr(ino, "user.gone"))

		expectError(t, v.Tree.SetXattr(ino, "user.b", "", tree.XattrOptions{Create: true}), syscall.EEXIST)
		expectError(t, v.Tree.SetXattr(ino, "user.c", "", tree.XattrOptions{Replace: true}), syscall.ENODATA)
		expectError(t, v.Tree.RemoveXattr(ino, "user.c"), syscall.ENODATA)
		expectError(t, set("other.a", ""), syscall.EOPNOTSUPP)
		expectError(t, set("user.", ""), syscall.EINVAL)
		expectError(t, set("user."+strings.Repeat("x", 251), ""), syscall.ERANGE)
		expectError(t, set("user.c", strings.Repeat("x", 64<<10+1)), syscall.E2BIG)
		beforeAndAfterCommit(v, func() {
			names, err := v.Tree.XattrNames(ino)
			expect.NoError(t, err)
			expect.Equal(t, "names", names, []string{"trusted.a", "user.b", "user.empty"})
			expectXattr(v, ino, "user.b", "\x00user.b")
			expectXattr(v, ino, "user.empty", "")
			expectError(t, errorOf(v.Tree.Xattr(ino, "user.gone")), syscall.ENODATA)
		})

		large := strings.Repeat("x", 64<<10)
		for i := range 3 {
			expect.NoError(t, set(fmt.Sprint("user.large", i), large))
		}
		expectError(t, set("user.more", large), syscall.ENOSPC)
		expectError(t, errorOf(v.Tree.Xattr(ino, "user.more")), syscall.ENODATA)
	})
}

const accessACL, defaultACL = "system.posix_acl_access", "system.posix_acl_default"

// aclOf returns a list that gives user 7 and the file's group all rights, and has a mode's as owner, mask and others.
func aclOf(mode uint16) string {
	list := binary.LittleEndian.AppendUint32(nil, 2)
	for _, entry := range [][4]uint16{{0x01, mode >> 6}, {0x02, 7, 7}, {0x04, 7}, {0x10, mode >> 3 & 7}, {0x20, mode & 7}} {
		for _, field := range entry {
			list = binary.LittleEndian.AppendUint16(list, field)
		}
	}
	return string(list)
}

func TestPermissionsAndTheAccessACLFollowEachOther(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		ino := v.Make(root, "file", regular|syscall.S_ISGID)
		expect.NoError(t, v.Tree.SetXattr(ino, accessACL, aclOf(0o750), tree.XattrOptions{DropSetGID: true}))
		expect.Equal(t, "mode", v.Stat("file").Mode, syscall.S_IFREG|0o750)
		expect.NoError(t, errorOf(v.Tree.SetAttributes(ino, tree.Attributes{Permissions: new(uint32(0o614))})))
		expectXattr(v, ino, accessACL, aclOf(0o614))

		full := aclOf(0o600)
		onlyTheMode := full[:12] + full[20:28] + full[36:]
		expect.NoError(t, v.Tree.SetXattr(ino, accessACL, onlyTheMode, tree.XattrOptions{}))
		expect.Equal(t, "mode", v.Stat("file").Mode, syscall.S_IFREG|0o670)
		expectError(t, errorOf(v.Tree.Xattr(ino, accessACL)), syscall.ENODATA)
		expect.NoError(t, v.Tree.RemoveXattr(ino, accessACL))
	})
}

func TestNewFilesInheritFromTheirDirectory(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		dir := v.Mkdir(root, "dir")
		expect.NoError(t, errorOf(v.Tree.SetAttributes(dir, tree.Attributes{Permissions: new(uint32(0o2775)), GID: new(uint32(42))})))
		expect.NoError(t, v.Tree.SetXattr(dir, defaultACL, aclOf(0o770), tree.XattrOptions{}))
		create := func(dir uint64, name string, mode uint32) tree.Inode {
			n, err := v.Tree.Make(dir, name, tree.Template{Inode: tree.Inode{Mode: mode, GID: 1}, Umask: 0o027})
			expect.NoError(t, err)
			return n
		}
		plain, file, sub := create(root, "plain", syscall.S_IFREG|0o666), create(dir, "file", syscall.S_IFREG|0o666), create(dir, "sub", syscall.S_IFDIR|0o777)
		expect.Equal(t, "permissions", []uint32{plain.Mode & 0o7777, file.Mode & 0o7777, sub.Mode & 0o7777}, []uint32{0o640, 0o660, 0o2770})
		expect.Equal(t, "groups", []uint32{plain.GID, file.GID, sub.GID}, []uint32{1, 42, 42})
		expectXattr(v, file.Ino, accessACL, aclOf(0o660))
		expectXattr(v, sub.Ino, defaultACL, aclOf(0o770))
		expectError(t, errorOf(v.Tree.Xattr(file.Ino, defaultACL)), syscall.ENODATA)
	})
}
