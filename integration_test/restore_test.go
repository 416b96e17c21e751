package integration

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"
)

type restored struct {
	Snapshot                                    string
	Restored, Unchanged, Updated, Kept, Deleted int
	Failed, Beside                              int
	NotDeleted                                  int `json:"not_deleted"`
	NotSet                                      []struct {
		Attribute string
		Files     int
	} `json:"not_set"`
	Failures, Changes []struct{ Path, Action string }
	Protected         []string
}

func (v *volume) restoreExits(code int, args ...string) restored {
	v.t.Helper()
	return decode[restored](v.t, v.exits(code, append([]string{"restore", "--json"}, args...)...))
}

func (v *volume) restore(args ...string) restored {
	v.t.Helper()
	return v.restoreExits(0, args...)
}

func (r restored) failedPaths() string {
	var paths []string
	for _, f := range r.Failures {
		paths = append(paths, f.Path)
	}
	return strings.Join(sortedLines(strings.Join(paths, "\n")), " ")
}

func expectRestored(t testing.TB, dir string, want map[string]string) {
	t.Helper()
	if diff := cmp.Diff(want, describe(t, dir, true)); diff != "" {
		t.Fatalf("%s differs (-want +got):\n%s", dir, diff)
	}
}

// filesBelow returns the names below a directory, each with the content of a regular file.
func filesBelow(t testing.TB, dir string) string {
	t.Helper()
	return strings.Join(sortedLines(shell(t, dir, `find . -mindepth 1 -type f -printf '%P=' -exec cat {} \; -printf '\n' -o -printf '%P\n'`)), " ")
}

const restoreSample = `mkdir -p docs/sub docs/read-only docs/closed docs/shared docs/empty && cd docs
echo text > text; : > nothing; head -c 3000000 /dev/urandom > sub/large; echo in > read-only/file; echo in > closed/file
echo odd > "$(printf 'not \377 utf-8\n.')"; echo long > "$(printf 'n%.0s' $(seq 255))"
truncate -s 20M sparse hole; echo middle | dd of=sparse bs=1 seek=10000000 conv=notrunc status=none
ln text sub/second; ln text read-only/third; ln -s ../nowhere link; ln -P link sub/link; mkfifo fifo
for f in setuid capable closed-file; do echo $f > $f; done
setfattr -n user.note -v hello text sub closed-file read-only; setfacl -m u:77:r closed-file; setfacl -m u:77:rwx,d:g:88:rx shared
echo plain > shared/plain; setfacl -b shared/plain; echo inherits > shared/inherits
touch -d '1903-02-03 04:05:06.123456789' nothing; touch -d '2400-01-01 00:00:00.000000001' sub; touch -h -d '1999-09-09 09:09:09.9' link
`

// storeRestoreSample needs a mount. Only root can restore all of it.
func (v *volume) storeRestoreSample() {
	shell(v.t, v.mnt, restoreSample+`mknod char c 1 3; mknod block b 7 200; setfattr -h -n trusted.mark -v x link fifo
		chown -h 1234:5678 setuid capable link fifo sub; chmod 6755 setuid; chmod 3775 shared; chmod 0 closed closed-file; chmod 555 read-only
		setfattr -n security.capability -v 0x0100000200200000000000000000000000000000 capable`)
	check(v.t, unix.Mknod(v.path("docs/socket"), unix.S_IFSOCK|0o640, 0))
}

func TestRestoreKeepsEverythingMountedOrNot(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	v.storeRestoreSample()
	want := describe(t, v.mnt, true)
	mounted, unmounted := filepath.Join(v.root, "mounted"), filepath.Join(v.root, "missing/unmounted")
	shell(t, v.root, "mkdir mounted; setfacl -m d:u:99:rwx mounted; chmod g+s mounted")
	all := v.restore(v.path("docs"), mounted)
	expectRestored(t, mounted, want)
	equal(t, "attributes that are not set", len(all.NotSet), 0)
	equal(t, "blocks of the holes", shell(t, mounted, "stat -c %b docs/hole docs/sparse"), "0\n8\n")
	v.unmount()

	v.wrapper = withoutFUSE
	equal(t, "files restored", v.restore("/", unmounted).Restored, all.Restored)
	expectRestored(t, unmounted, want)
	equal(t, "files skipped the second time", v.restore("/", unmounted).Unchanged, all.Restored)

	shell(t, unmounted, "cd docs; chmod 600 sub/large; setfattr -n user.extra -v x nothing; chown -h 0 fifo; chmod 755 setuid; rm sub/second")
	again := v.restore("/", unmounted)
	equal(t, "files updated and restored", [2]int{again.Updated, again.Restored}, [2]int{3, 2})
	expectRestored(t, unmounted, want)
	equal(t, "files restored anew", v.restore("--overwrite", "always", "/", unmounted).Restored, all.Restored)
	expectRestored(t, unmounted, want)
}

func TestRestoreAsAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	shell(t, v.mnt, restoreSample+`chown -hR 65534:65534 .; chmod 0 closed closed-file; chmod 555 read-only; chmod 444 text
		mkdir ../others; cd ../others; echo a > a; echo b > b; mknod device c 1 3; chown 0:65534 a; chmod 6755 a b`)
	want := describe(t, v.path("docs"), true)
	v.unmount()
	v.giveToNobody()
	dest := filepath.Join(v.root, "dest")
	all := v.restore("/docs", dest)
	expectRestored(t, dest+"/docs", want)
	again := v.restore("/docs", dest) // the attributes of a file that cannot be read are set anew
	equal(t, "files skipped and updated the second time", [2]int{again.Unchanged, again.Updated}, [2]int{all.Restored - 1, 1})
	shell(t, dest, "cd docs; rm closed/file read-only/file; mkdir -p read-only/x/y; chown -R 65534 read-only/x; chmod 0 read-only/x")
	v.restore("--delete", "/docs", dest)
	expectRestored(t, dest+"/docs", want)

	r := v.exits(6, "restore", "/others", dest)
	contains(t, r.stderr, "others/device: operation not permitted")
	contains(t, r.stderr, "could not set the owner of 3 files")
	equal(t, "lines about owners", strings.Count(r.stderr, "set the owner"), 1)
	equal(t, "modes", shell(t, dest, "stat -c %a others/a others/b"), "2755\n755\n")
	equal(t, "files skipped, with no device", v.restore("--exclude", "device", "/others", dest).Unchanged, 2)

	// The first name of a file lies where this user cannot write.
	shell(t, dest, "rm -r docs; mkdir -p docs/read-only; chown 65534 docs")
	blocked := v.restoreExits(6, "/docs", dest)
	equal(t, "failures", blocked.failedPaths(), "docs/read-only/file docs/read-only/third")
	equal(t, "its other names", shell(t, dest, "cat docs/text docs/sub/second"), "text\ntext\n")
}

func TestRestoreOfPathsLongerThanPathMax(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	deep := strings.Repeat("twenty-bytes-of-name/", 300)
	mount, err := os.OpenRoot(v.mnt)
	check(t, err)
	check(t, errors.Join(mount.MkdirAll(deep, 0o755), mount.WriteFile(deep+"file", []byte("deep"), 0o644), mount.Link(deep+"file", "link"), mount.Close()))
	v.wrapper = []string{"prlimit", "--nofile=200"}
	v.restore("/", "dest")
	equal(t, "the files", shell(t, v.root, `find dest -type f -printf '%d %n ' | xargs -n2 | sort; cat dest/link`), "1 2\n301 2\ndeep")
	v.wrapper = nil
	v.unmount()
}

func TestRestorePicksAStateAndFiles(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	shell(t, v.mnt, "mkdir -p home/docs/a home/docs/b/cache other/docs; cd home/docs; printf old | tee a/1.jpg a/2.txt b/3.txt b/cache/4.jpg")
	v.ok("snapshot", "create", "--time", "2020-01-01 12:00", "first")
	shell(t, v.mnt, "printf second > home/docs/a/1.jpg")
	v.ok("snapshot", "create", "second")
	shell(t, v.mnt, "printf current > home/docs/a/1.jpg")
	for i, c := range []struct{ args, want string }{
		{"/home/docs/a/1.jpg", "1.jpg=current"},
		{"--snapshot latest home/docs/a/1.jpg", "1.jpg=second"},
		{"--at 2021-01-01 /home/docs/a/1.jpg /home/docs/b/cache/", "1.jpg=old cache cache/4.jpg=old"},
		{v.path(".snapshots/first/home/docs/a/1.jpg"), "1.jpg=old"},
		{"--include *.jpg --exclude cache/ /home/docs", "docs docs/a docs/a/1.jpg=current"},
		{"--include /home/docs/b --exclude /docs/b/cache /home/docs", "docs docs/b docs/b/3.txt=old"},
	} {
		dest := filepath.Join(v.root, fmt.Sprint("dest", i))
		v.restore(append(strings.Fields(c.args), dest)...)
		equal(t, c.args, filesBelow(t, dest), c.want)
	}

	v.refuses(2, "would both become", "restore", "/home/docs", "/other/docs", "never")
	v.refuses(2, "no other PATH", "restore", "/", "/other", "never")
	v.refuses(2, "if-changed", "restore", "--overwrite", "newer", "/", "never")
	v.refuses(2, "--exclude", "restore", "--exclude", "[", "/", "never")
	v.refuses(2, "DEST", "restore", "/home")
	v.refuses(1, "no file", "restore", "/other", "/missing", "never")
	v.refuses(1, "no snapshot", "restore", "--snapshot", "third", "/", "never")
	v.refuses(1, "not a directory", "restore", "/other", "dest0/1.jpg")
	contains(t, v.ok("restore", "--dry-run", "/home", "never").stdout, "restore "+v.root+"/never/home/docs/a/2.txt\n")
	if _, err := os.Lstat(filepath.Join(v.root, "never")); err == nil {
		t.Error("a restore that was refused, or a dry run, has made its destination")
	}
	v.unmount()
}

func TestRestoreOverwritesAndDeletesOnlyWhatItIsTold(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	shell(t, v.mnt, "mkdir -p docs/dir; cd docs; printf stored | tee edited missing was-dir dir/file skipped.log")
	v.unmount()
	dest := filepath.Join(v.root, "dest")
	shell(t, v.root, `mkdir -p dest/docs/was-dir dest/docs/extra; cd dest
		printf local | tee beside docs/edited docs/dir docs/was-dir/file docs/extra/file docs/extra/keep.log docs/skipped.log; chmod 750 docs`)
	before := describe(t, dest, true)
	dry := v.restore("--dry-run", "--delete", "--exclude", "*.log", "/", dest)
	expectRestored(t, dest, before)

	equal(t, "failures with never", v.restoreExits(6, "--overwrite", "never", "/docs", dest).failedPaths(), "docs/dir")
	equal(t, "files", shell(t, dest, "cat docs/edited docs/missing; stat -c %a docs; rm docs/missing"), "localstored750\n")
	done := v.restore("--delete", "--exclude", "*.log", "/", dest)
	equal(t, "what is left", filesBelow(t, dest), "beside=local docs docs/dir docs/dir/file=stored docs/edited=stored docs/extra "+
		"docs/extra/keep.log=local docs/missing=stored docs/skipped.log=local docs/was-dir=stored")
	equal(t, "counts", [3]int{done.Restored, done.Deleted, done.Beside}, [3]int{4, 3, 1})
	equal(t, "counts of the dry run", [3]int{dry.Restored, dry.Deleted, dry.Beside}, [3]int{4, 3, 1})

	shell(t, dest, "cd docs; rm was-dir; mkdir was-dir; printf local | tee was-dir/file extra/1.jpg dir/2.jpg")
	equal(t, "failures without --delete", v.restoreExits(6, "/docs", dest).failedPaths(), "docs/was-dir")
	equal(t, "deleted of what is included", v.restore("--delete", "--include", "*.jpg", "/docs", dest).Deleted, 2)
	equal(t, "what is not included", shell(t, dest, "cat docs/was-dir/file docs/extra/keep.log"), "locallocal")
}
