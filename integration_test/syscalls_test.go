package integration

import (
	endian "encoding/binary"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

var seed = flag.Uint64("seed", 1, "the seed of the tests that compare with a local directory")

func oneOf[T any](random *rand.Rand, values ...T) T { return values[random.IntN(len(values))] }

func randomACL(random *rand.Rand) []byte {
	list := endian.LittleEndian.AppendUint32(nil, 2)
	add := func(tag, id uint32) {
		list = endian.LittleEndian.AppendUint32(endian.LittleEndian.AppendUint32(list, tag|oneOf(random, 7, 7, random.Uint32N(8))<<16), id)
	}
	const none = 1<<32 - 1
	user, group := random.IntN(2) == 0, random.IntN(2) == 0
	if add(0x01, none); user {
		add(0x02, oneOf[uint32](random, 1000, 1001))
	}
	if add(0x04, none); group {
		add(0x08, oneOf[uint32](random, 1000, 2000))
	}
	if user || group || random.IntN(4) == 0 {
		add(0x10, none)
	}
	add(0x20, none)
	return list
}

func withFile(path string, flags int, mode uint32, use func(fd int) error) error {
	fd, err := unix.Open(path, flags|unix.O_CLOEXEC|unix.O_NONBLOCK, mode)
	if err != nil {
		return err
	}
	return errors.Join(use(fd), unix.Close(fd))
}

// randomCall returns something to do alike in two directories, which says how it went.
func randomCall(random *rand.Rand, step int) (string, func(dir string) string) {
	pick := func() string {
		return filepath.Join(oneOf(random, "", "", "", "d", "e", "d/e"), oneOf(random, "a", "b", "c", "d", "e"))
	}
	nameA, nameB := pick(), pick()
	offset, size := random.Int64N(3*mib)>>(4*random.IntN(4)), 1+random.IntN(mib)>>(5*random.IntN(4))
	mode := oneOf(random, 0o777, 0o777, random.Uint32N(0o1000)) | oneOf(random, 0, random.Uint32N(8)<<9)
	uid, gid := oneOf(random, -1, 0, 1000, 1001), oneOf(random, -1, 0, 1000, 2000)
	xattr := oneOf(random, "user.a", "user.b", "trusted.a", "security.a", "other.a", "user.")
	aclName, acl := oneOf(random, "system.posix_acl_access", "system.posix_acl_default"), randomACL(random)
	choice := random.IntN(12)
	var a, b, answer string
	write := func(flags int) func() error {
		return func() error {
			return withFile(a, unix.O_WRONLY|flags, mode, func(fd int) error {
				_, err := unix.Pwrite(fd, randomBytes(fmt.Sprint(step), size), offset)
				return err
			})
		}
	}
	calls := map[string]func() error{
		"create": write(unix.O_CREAT), "write": write(0), "append": write(unix.O_CREAT | unix.O_APPEND),
		"replace": write(unix.O_CREAT | unix.O_TRUNC), "create anew": write(unix.O_CREAT | unix.O_EXCL),
		"truncate": func() error { return unix.Truncate(a, offset) },
		"mkdir":    func() error { return unix.Mkdir(a, mode) },
		"mkdir d":  func() error { return unix.Mkdir(filepath.Join(filepath.Dir(a), "de"[choice%2:][:1]), mode) },
		"rmdir":    func() error { return unix.Rmdir(a) },
		"unlink":   func() error { return unix.Unlink(a) },
		"remove":   func() error { return errors.Join(unix.Unlink(a), unix.Unlink(b)) },
		"rename":   func() error { return unix.Renameat2(unix.AT_FDCWD, a, unix.AT_FDCWD, b, uint(choice%4)) },
		"link":     func() error { return unix.Link(a, b) },
		"symlink":  func() error { return unix.Symlink(filepath.Base(nameB), a) },
		"mknod": func() error {
			return unix.Mknod(a, []uint32{unix.S_IFIFO, unix.S_IFSOCK, unix.S_IFREG}[choice%3]|mode, 0)
		},
		"chmod":       func() error { return unix.Chmod(a, mode) },
		"chown":       func() error { return unix.Lchown(a, uid, gid) },
		"access":      func() error { return unix.Access(a, uint32(choice%8)) },
		"touch":       func() error { return unix.Utimes(a, [][]unix.Timeval{nil, {{Sec: 1}, {Sec: 2}}}[choice%2]) },
		"setxattr":    func() error { return unix.Lsetxattr(a, xattr, make([]byte, size%3*50), choice%3) },
		"removexattr": func() error { return unix.Lremovexattr(a, []string{xattr, xattr, aclName}[choice%3]) },
		"getxattr":    func() error { answer = getxattr(a, xattr) + xattrs(a); return nil },
		"setfacl":     func() error { return unix.Setxattr(a, aclName, acl, 0) },
		"fallocate": func() error {
			return withFile(a, unix.O_WRONLY, 0, func(fd int) error {
				return unix.Fallocate(fd, []uint32{0, unix.FALLOC_FL_KEEP_SIZE, unix.FALLOC_FL_KEEP_SIZE | unix.FALLOC_FL_PUNCH_HOLE}[choice%3], offset, int64(size))
			})
		},
		"copy": func() error {
			return withFile(a, unix.O_RDONLY, 0, func(from int) error {
				return withFile(b, unix.O_WRONLY|unix.O_CREAT, mode, func(to int) error {
					n, err := unix.CopyFileRange(from, new(offset/2), to, new(offset), size, 0)
					answer = fmt.Sprint(n)
					return err
				})
			})
		},
		"tmpfile": func() error {
			return withFile(filepath.Dir(a), unix.O_WRONLY|unix.O_TMPFILE, mode, func(fd int) error {
				_, err := unix.Write(fd, []byte(nameB))
				return errors.Join(err, unix.Linkat(unix.AT_FDCWD, fmt.Sprint("/proc/thread-self/fd/", fd), unix.AT_FDCWD, b, unix.AT_SYMLINK_FOLLOW))
			})
		},
	}
	call := oneOf(random, slices.Sorted(maps.Keys(calls))...)
	return fmt.Sprintf("step %d: %s %d on %s, %s, mode %o", step, call, choice, nameA, nameB, mode), func(dir string) string {
		a, b, answer = filepath.Join(dir, nameA), filepath.Join(dir, nameB), ""
		err := calls[call]()
		var st unix.Stat_t
		_ = unix.Lstat(a, &st)
		return fmt.Sprintf("%v; %s; then mode %o, owner %d:%d", err, answer, st.Mode, st.Uid, st.Gid)
	}
}

func TestRandomSystemCallsMatchALocalDirectory(t *testing.T) {
	t.Parallel()
	v, local := newVolume(t).mount("-o", "allow_other"), t.TempDir()
	openToAll(t, v.root, local)
	random := rand.New(rand.NewPCG(*seed, 8))
	var top string
	for step := range sized(3000, 10_000) {
		if step%500 == 0 { // a fresh start, since the users lock each other out over time
			top = fmt.Sprint(step)
			for _, dir := range []string{v.path(top), filepath.Join(local, top)} {
				check(t, errors.Join(os.Mkdir(dir, 0o777), os.Chown(dir, 0, 2000), unix.Chmod(dir, 0o777|uint32(step/500%4)<<9)))
			}
		}
		who := oneOf(random, account{0, 0, 0o22}, account{1000, 2000, 0o2}, account{1000, 2000, 0}, account{1001, 1001, 0o27})
		what, call := randomCall(random, step)
		var got, want string
		who.do(t, func() { got, want = call(v.path(top)), call(filepath.Join(local, top)) })
		equal(t, fmt.Sprint(what, " as ", who), got, want)
		switch {
		case step%2500 == 2499:
			v.unmount()
			v.mount("-o", "allow_other")
			fallthrough
		case step%100 == 99:
			equal(t, fmt.Sprint("the tree after step ", step), describe(t, v.path(top), false), describe(t, filepath.Join(local, top), false))
		case step%97 == 0:
			v.ok("sync")
		case step%411 == 0:
			v.ok("gc")
		}
	}
	v.unmount()
	equal(t, "the recovered tree", describe(t, v.loseAllBut(0, 2, 4, 5).mount().mnt, false), describe(t, local, false))
	v.unmount()
}
