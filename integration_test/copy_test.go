package integration

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// nowAndLater checks a mounted (6,4) volume as it is, after a remount, and after a recovery from a
// checkpoint, if gc makes one, and the records since. It leaves it unmounted.
func (v *volume) nowAndLater(verify func()) {
	v.t.Helper()
	v.ok("sync")
	verify()
	v.remount()
	verify()
	v.unmount()
	v.gc()
	v.loseAllBut(0, 1, 3, 4).mount()
	verify()
	v.unmount()
}

// oddTree returns a directory with all that a backup is apt to drop.
func oddTree(t *testing.T) string {
	dir := t.TempDir()
	shell(t, dir, `mkdir -p a/b/c sticky shared; chmod 1777 sticky; chmod 2750 a/b
		echo x > none; chmod 0 none; echo y > owned; chown 1234:4321 owned; chmod 6711 owned
		ln owned a/hard; ln -s ../nowhere a/link; chown -h 7:8 a/link; mkfifo fifo; mknod null c 1 3; mknod disk b 259 70000
		echo 1 > $'not\xffutf8'; echo 2 > $'new\nline'; echo 3 > Case; echo 4 > case; echo 5 > $'\xc3\xa9'; echo 6 > $'e\xcc\x81'
		echo 7 > "$(printf 'n%.0s' {1..255})"
		truncate -s 3M sparse; echo end >> sparse
		for name in user.a trusted.b security.c; do setfattr -n $name -v 0x00ff0a Case; done
		setfattr -n user.empty case; setfattr -h -n trusted.link -v 1 a/link; setfattr -n user.dir -v 2 a
		setfattr -n security.capability -v 0x0100000200200000000000000000000000000000 owned
		setfacl -m u:1234:rw,g:55:r,m::r case; setfacl -m d:u:1234:rwx,d:o::-,g:55:rx shared
		mkdir shared/heir; echo 8 > shared/heir/file; echo 9 > shared/plain; setfacl -b shared/plain
		touch -d '1960-02-03 04:05:06.123456789' none; touch -d @0 owned; touch -h -d '2300-01-01 00:00:00.000000001' a/link a/b`)
	check(t, unix.Mknod(filepath.Join(dir, "socket"), unix.S_IFSOCK|0o640, 0))
	return dir
}

func TestEveryToolCopiesTheOddTreeExactly(t *testing.T) {
	t.Parallel()
	source, v := oddTree(t), newVolume(t).mount()
	const rsync = "rsync -aHAXS --modify-window=-1" // or it leaves times that are right to the second
	const tar = "tar --format=pax --acls --xattrs --xattrs-include='*' --numeric-owner --sparse --warning=none"
	copies := map[string]string{
		"cp":      `cp -a "$1" $2`,
		"rsync":   rsync + ` "$1/" $2`,
		"inplace": `mkdir $2; echo older > $2/owned; echo extra > $2/extra; ` + rsync + ` --inplace --delete "$1/" $2`,
		"append":  `mkdir $2; head -c 1M "$1/sparse" > $2/sparse; ` + rsync + ` --append-verify "$1/" $2`,
		"tar":     `mkdir $2; ` + tar + ` -C "$1" -c . | ` + tar + ` -C $2 -xp; cp -a "$1/socket" $2`,
	}
	local := t.TempDir()
	for name, script := range copies {
		shell(t, v.mnt, script, source, name)
		shell(t, local, script, source, name)
	}
	v.churn()
	v.nowAndLater(func() {
		for name := range copies {
			equal(t, name, describe(t, v.path(name), true), describe(t, filepath.Join(local, name), true))
		}
		equal(t, "the copy", describe(t, v.path("rsync"), true), describe(t, source, true))
		equal(t, "a second rsync", shell(t, v.mnt, rsync+` -nci "$1/" rsync`, source), "")
		equal(t, "getfacl", shell(t, v.path("cp"), `getfacl -n case shared shared/heir/file`), shell(t, source, `getfacl -n case shared shared/heir/file`))
		back := t.TempDir()
		shell(t, back, copies["tar"], v.path("tar"), "tar")
		equal(t, "the way back through tar", describe(t, back+"/tar", true), describe(t, v.path("tar"), true))
	})

	v.hide(0, 1, 3)
	for _, name := range []string{`"cp/not\udcffutf8"`, `"cp/new\u000aline"`, "\"cp/\u00e9\"", "\"cp/e\u0301\""} {
		contains(t, v.exits(4, "status", "--json").stdout, name)
	}
	contains(t, v.exits(4, "status").stdout, `new\nline`)
}

func TestHardLinksKeepOneInodeNumber(t *testing.T) {
	t.Parallel()
	source, v := oddTree(t), newVolume(t).mount()
	shell(t, v.mnt, `rsync -aHAX "$1/" monday; rsync -aHAX --link-dest=../monday "$1/" tuesday; cp -al monday wednesday`, source)
	const list = `stat -c '%i %h' */owned */a/hard | uniq -c; find . -printf '%i %p\n' | sort`
	want := shell(t, v.mnt, list)
	var count, inode, links int
	_, err := fmt.Sscan(want, &count, &inode, &links)
	check(t, err)
	equal(t, "names with that inode, and its links", [2]int{count, links}, [2]int{6, 6})
	v.nowAndLater(func() { equal(t, "the inodes", shell(t, v.mnt, list), want) })
}

func TestTimesSetAroundCloseSurviveARename(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	when := []unix.Timespec{{Sec: -315_619_200, Nsec: 1}, {Sec: 10_413_792_000, Nsec: 999_999_999}}
	check(t, withFile(v.path("a.tmp"), unix.O_WRONLY|unix.O_CREAT, 0o644, func(fd int) error {
		_, err := unix.Write(fd, randomBytes("before", 5000))
		return errors.Join(err, unix.UtimesNano(v.path("a.tmp"), when))
	}))
	check(t, errors.Join(writeNoise(v.path("after"), 5000), os.Rename(v.path("after"), v.path("b.tmp")), unix.UtimesNano(v.path("b.tmp"), when)))
	check(t, errors.Join(os.Rename(v.path("a.tmp"), v.path("before")), os.Rename(v.path("b.tmp"), v.path("after"))))
	v.nowAndLater(func() {
		v.compare(content{"before": 5000, "after": 5000})
		for _, name := range []string{"before", "after"} {
			var st unix.Stat_t
			check(t, unix.Stat(v.path(name), &st))
			equal(t, "atime and mtime", []unix.Timespec{st.Atim, st.Mtim}, when)
		}
	})
}

func TestSystemDirectoriesComeBackExactly(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	share := sized("/usr/share/misc", "/usr/share")
	tool(t, "rsync", "-aHAXS", "/etc", share, v.mnt)
	v.remount()
	equal(t, "differences", tool(t, "rsync", "-aHAXSnci", "/etc", share, v.mnt), "")
	v.unmount()
}

func TestGitAndSQLiteWorkOnTheMount(t *testing.T) {
	t.Parallel()
	origin, v := t.TempDir(), newVolume(t).mount()
	shell(t, origin, `cp -r "$1" .; git init -q; git add .; git -c user.name=test -c user.email=test@example.com commit -qm first`, filepath.Join(goSource(t), "encoding"))
	shell(t, v.mnt, `git clone -q --no-local "$1" clone; git -C clone gc -q
		for mode in delete wal; do
			sqlite3 $mode.db "PRAGMA journal_mode = $mode; CREATE TABLE t (writer, data)"
			for writer in 1 2 3; do
				for i in 1 2 3 4; do sqlite3 -cmd '.timeout 60000' $mode.db "INSERT INTO t SELECT $writer, randomblob(3000) FROM generate_series(1, 50)"; done &
			done
			wait
		done`, origin)
	v.nowAndLater(func() {
		equal(t, "git", shell(t, v.path("clone"), `git fsck --full --no-progress; git --no-optional-locks status --short`), "")
		for _, db := range []string{"delete.db", "wal.db"} {
			equal(t, db, tool(t, "sqlite3", "file:"+v.path(db)+"?immutable=1", "PRAGMA integrity_check; SELECT count(*) FROM t"), "ok\n600\n")
		}
	})
}

func TestListingShowsEachUntouchedEntryOnceWhileOthersAreDeleted(t *testing.T) {
	t.Parallel()
	entries := sized(20_000, 100_000)
	v := newVolume(t).mount()
	check(t, writeNoise(v.path("0"), 0))
	for i := 1; i < entries; i++ {
		check(t, os.Link(v.path("0"), v.path(fmt.Sprint(i))))
	}
	deleted := 0
	v.nowAndLater(func() {
		dir, err := os.Open(v.mnt)
		check(t, err)
		seen := map[string]int{}
		for names := []string{""}; len(names) > 0; {
			names, _ = dir.Readdirnames(500)
			for _, name := range names {
				seen[name]++
			}
			for range 10 { // odd ones, ahead and behind
				deleted++
				check(t, os.Remove(v.path(fmt.Sprint(deleted*7919%(entries/2)*2+1))))
			}
		}
		check(t, dir.Close())
		for i := 0; i < entries; i += 2 {
			if seen[fmt.Sprint(i)] != 1 {
				t.Fatalf("%d was listed %d times", i, seen[fmt.Sprint(i)])
			}
		}
	})
}

// Go's own calls would hide an EINTR by trying again, so these are raw.
func TestSignalsInterruptNoWrite(t *testing.T) {
	t.Parallel()
	v, c := newVolume(t).mount(), content{}
	var stop atomic.Bool
	var err error
	account{}.do(t, func() {
		thread := unix.Gettid()
		go func() {
			for ; !stop.Load(); time.Sleep(100 * time.Microsecond) {
				_ = unix.Tgkill(unix.Getpid(), thread, unix.SIGURG)
			}
		}()
		defer stop.Store(true)
		for i := 0; i < 20 && err == nil; i++ {
			name := fmt.Sprint(i)
			c[name] = mib + i
			err = withFile(v.path(name), unix.O_WRONLY|unix.O_CREAT, 0o644, func(fd int) error {
				_, err := unix.Write(fd, randomBytes(name, c[name]))
				return errors.Join(err, unix.Fsync(fd))
			})
		}
	})
	check(t, err)
	v.kill()
	v.mount().nowAndLater(func() { v.compare(c) })
}

func TestLocksExcludeOtherProcesses(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	taken := func() bool { return exec.Command("flock", "-n", v.path("file"), "true").Run() != nil }
	check(t, withFile(v.path("file"), unix.O_RDWR|unix.O_CREAT, 0o644, func(fd int) error {
		check(t, unix.Flock(fd, unix.LOCK_EX))
		equal(t, "the lock is taken", taken(), true)
		lock := unix.Flock_t{Type: unix.F_WRLCK, Start: 10, Len: 10}
		check(t, errors.Join(unix.Flock(fd, unix.LOCK_UN), unix.FcntlFlock(uintptr(fd), unix.F_OFD_SETLK, &lock)))
		return withFile(v.path("file"), unix.O_RDWR, 0, func(other int) error {
			wantErrno(t, unix.FcntlFlock(uintptr(other), unix.F_SETLK, &lock), unix.EAGAIN)
			lock.Start = 20
			return unix.FcntlFlock(uintptr(other), unix.F_SETLK, &lock)
		})
	}))
	equal(t, "the lock is taken", taken(), false)
	v.unmount()
}

func TestOtherUsersGetWhatModesAndACLsAllow(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	openToAll(t, v.root)
	shell(t, v.mnt, `echo > public; echo > secret; echo > granted; chmod 600 secret granted; setfacl -m u:1000:rw granted
		mknod -m 666 null c 1 3; install -m 4755 /usr/bin/id id`)
	asUser := func(script string) string {
		out, _ := exec.Command("setpriv", "--reuid=1000", "--regid=1000", "--clear-groups", "sh", "-c", script, v.mnt, binary, v.state).CombinedOutput()
		return strings.TrimSpace(string(out))
	}
	const try = `for f in public secret granted null; do cat $0/$f >/dev/null 2>&1 && echo r $f; (: >> $0/$f) 2>/dev/null && echo w $f; done`
	equal(t, "without allow_other", asUser(try), "")
	v.unmount()
	v.mount("-o", "allow_other")
	equal(t, "with it", asUser(try), "r public\nr granted\nw granted")
	equal(t, "the user of a setuid program", asUser(`$0/id -u`), "1000")
	contains(t, tool(t, "findmnt", "-no", "OPTIONS", v.mnt), "nosuid,nodev")
	// The socket refuses others even if its modes do not.
	for _, mode := range []os.FileMode{0o700, 0o777} {
		check(t, errors.Join(os.Chmod(v.state, mode), os.Chmod(filepath.Join(v.state, "control"), mode)))
		contains(t, asUser(`timeout 5 $1 unmount --volume $2; echo "exit $?"`), "exit 1")
		contains(t, tool(t, "findmnt", v.mnt), "rcfs")
	}
	v.unmount()

	v.mount("--read-only")
	wantErrno(t, unix.Setxattr(v.path("public"), "user.a", nil, 0), unix.EROFS)
	wantErrno(t, os.Remove(v.path("public")), unix.EROFS)
	v.unmount()
}
