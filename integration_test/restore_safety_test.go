package integration

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

func sortedLines(text string) []string {
	return slices.Sorted(strings.SplitSeq(strings.TrimSpace(text), "\n"))
}

func TestRestoreChangesNothingOutsideItsDestination(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	shell(t, v.mnt, `mkdir -p docs/dir docs/relative; cd docs; printf stored | tee dir/file relative/file to-file linked same; ln -s x link
		chmod 777 dir same; touch -d 2001-01-01 same`)
	want := describe(t, v.path("docs"), true)
	v.unmount()
	outside := filepath.Join(v.root, "outside")
	shell(t, v.root, `mkdir -p outside/dir dest/docs; printf others | tee outside/file outside/dir/file outside/same; touch -d 2001-01-01 outside/same`)
	before := describe(t, outside, true)
	shell(t, v.root, `cd dest/docs; ln -s "$1/dir" dir; ln -s ../../outside/dir relative; ln -s "$1/file" to-file; ln -s "$1/dir" link
		ln -s "$1/dir" extra; ln "$1/file" linked; ln "$1/same" same; mkdir mounted`, outside)
	v.wrapper = []string{"unshare", "-m", "sh", "-c", `mount --bind outside/dir dest/docs/mounted && exec "$@"`, "sh"}
	equal(t, "failures", v.restoreExits(6, "--delete", "/docs", "dest").failedPaths(), "docs/mounted")
	expectRestored(t, outside, before)
	v.wrapper = nil
	v.restore("--delete", "/docs", "dest")
	expectRestored(t, v.root+"/dest/docs", want)
}

func TestRestoreOfAHomeSparesTheVolume(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	home, state, peer := filepath.Base(v.root), filepath.Base(v.state), filepath.Base(v.dirs[0])
	shell(t, v.mnt, `mkdir "$1"; cd "$1"; mkdir "$2" "$3" "$4"; printf old | tee file "$2/volume.json" "$2/stale" "$3/stale" "$4/stale"`,
		home, state, peer, filepath.Base(v.mnt))
	v.ok("sync")
	r := v.restore("--delete", "/"+home, filepath.Dir(v.root))
	equal(t, "files restored and deleted", [2]int{r.Restored, r.Deleted}, [2]int{1, 0})
	equal(t, "places left alone", len(r.Protected), len(v.dirs)+2)
	v.refuses(1, "holds the volume itself", "restore", "/", v.state)
	v.refuses(1, "holds the volume itself", "restore", "/", v.dirs[1]+"/below")
	v.unmount()
	v.status("healthy")
}

func TestRestoreIntoTheMountUndoesChanges(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	v.storeRestoreSample()
	want := describe(t, v.mnt, true)
	v.ok("snapshot", "create", "good")
	shell(t, v.mnt, "echo new | tee top docs/new docs/text; rm -r docs/sub docs/shared docs/char")
	v.refuses(1, "into itself", "restore", "/docs", v.mnt)
	v.refuses(1, "into itself", "restore", "/", v.path("copy"))
	v.restore("--snapshot", "good", "--delete", "/", v.mnt)
	v.kill() // what restore has acknowledged is committed
	v.mount()
	expectRestored(t, v.mnt, want)
	v.unmount()
}

func TestRestoreNamesWhatIsLostAndKeepsTheOldCopy(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	v.write(content{"spans": mib, "lost": 1000})
	var firstPack [][]string
	for peer := range v.dirs {
		firstPack = append(firstPack, v.fragments(peer))
	}
	shell(t, v.mnt, "head -c 100000 /dev/urandom >> spans; ln lost lost2; mkdir dir")
	good := content{"dir/large": 3 * mib, "dir/small": 100}
	v.write(good).unmount()
	for peer, fragments := range firstPack {
		check(t, removeAll(fragments))
		if peer < 2 {
			flip(t, v.fragment(peer), 0.01, 0.3, 0.6, 0.9)
		}
	}
	dest := filepath.Join(v.root, "dest")
	shell(t, v.root, "mkdir -p dest/dir; printf old | tee dest/spans dest/dir/renamed")
	r := v.restoreExits(6, "--delete", "/", dest)
	equal(t, "failures", r.failedPaths(), "lost lost2 spans")
	equal(t, "not deleted", r.NotDeleted, 1)
	for name, size := range good {
		check(t, os.WriteFile(v.root+"/want", randomBytes(filepath.Base(name), size), 0o600))
		shell(t, dest, `cmp ../want "$1"; rm "$1"`, name)
	}
	equal(t, "the other files", filesBelow(t, dest), "dir dir/renamed=old spans=old")
	contains(t, v.exits(6, "restore", "/", dest).stderr, dest+"/spans: cannot be read from the volume")
}

func TestRestoreToAFullDiskRestoresWhatFits(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"a": 1000, "large": 5 * mib, "z": 1000})
	dest := testbed.Tmpfs(t, 2*mib)
	check(t, os.WriteFile(dest+"/large", []byte("old"), 0o600))
	r := v.exits(6, "restore", "/", dest)
	contains(t, r.stderr, "large: no space left")
	equal(t, "files", shell(t, dest, "ls -A; cat large"), "a\nlarge\nz\nold")
}

func TestRestoreIsKilledAndRunAgain(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	shell(t, v.mnt, "mkdir -p 0 1 2 3 4")
	c := content{"large": 30 * mib}
	for i := range 1500 {
		c[fmt.Sprintf("%d/%d", i%5, i)] = i
	}
	v.write(c)
	shell(t, v.mnt, "ln large 0/link; chmod 555 1")
	want := describe(t, v.mnt, true)
	random := rand.New(rand.NewPCG(1, 2))
	for round := range sized(4, 100) {
		if round == 2 {
			v.unmount()
		}
		dest := filepath.Join(v.root, "dest")
		args := []string{"restore", "--overwrite", []string{"if-changed", "never"}[round%2], "/", dest}
		cmd := v.command(args...)
		check(t, cmd.Start())
		// Odd rounds wait for files to get their names, and even ones only for them to be begun.
		pattern, least := []string{"/*/.rcfs-partial-*", "/*/[0-9]*"}[round%2], 1+random.IntN(700)
		eventually(t, "the moment to kill", func() bool {
			names, _ := filepath.Glob(dest + pattern)
			_, err := os.Lstat(dest + "/0/link") // that comes last
			return len(names) >= least || err == nil
		})
		check(t, cmd.Process.Kill())
		_ = cmd.Wait() // it may have ended by itself
		done := 0
		for name, size := range c {
			if got, err := os.ReadFile(filepath.Join(dest, name)); err == nil {
				equal(t, name+" is whole", string(got) == string(randomBytes(filepath.Base(name), size)), true)
				done++
			}
		}
		between(t, "files restored by the second run", v.restore(args[1:]...).Restored, len(c)-done, len(c)-done+1)
		expectRestored(t, dest, want)
		check(t, os.RemoveAll(dest))
	}
}

func TestRestoreOutlivesTheMount(t *testing.T) {
	t.Parallel()
	c := content{"large": 150 * mib}
	v := newVolume(t).mount().write(c)
	want := describe(t, v.mnt, true)
	cmd := v.command("restore", "/", "dest")
	check(t, cmd.Start())
	eventually(t, "the first write", func() bool { names, _ := filepath.Glob(v.root + "/dest/*"); return names != nil })
	v.kill()
	check(t, cmd.Wait())
	expectRestored(t, v.root+"/dest", want)
	v.mount().unmount()
}

func TestRestoreOfAnOldTreeFetchesEachByteOnce(t *testing.T) {
	t.Parallel()
	const files, size = 200, 40_000
	v := newVolume(t).mount()
	random := rand.New(rand.NewPCG(3, 4))
	for night := range 20 {
		for i := range files {
			if night == 0 || random.IntN(12) == 0 {
				check(t, os.WriteFile(v.path(fmt.Sprint(i)), randomBytes(fmt.Sprint(night, "/", i), size), 0o644))
			}
		}
		v.ok("snapshot", "create")
	}
	shell(t, v.mnt, "mkdir copy; cp [0-9]* copy")
	want := describe(t, v.mnt, true)
	v.remount()
	before := v.bytesRead()
	v.restore("/", "dest")
	between(t, "bytes read over the size of one copy", float64(v.bytesRead()-before)/(files*size), 1, 1.3)
	expectRestored(t, v.root+"/dest", want)
	v.unmount()
}

func TestRestoreReplacesFilesOnADiskThatHasNoRoomForAllTwice(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"a": mib, "b": mib, "c": mib})
	dest := testbed.Tmpfs(t, 5*mib)
	v.restore("/", dest)
	equal(t, "files replaced", v.restore("--overwrite", "always", "/", dest).Restored, 3)
}

// After a power loss, a file that has its name must have its content, since the next restore skips it.
func TestRestoreSyncsBeforeItRenamesAndBeforeItEnds(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": 1000})
	v.wrapper = []string{"strace", "-f", "-y", "-o", "trace", "-e", "trace=pwrite64,utimensat,syncfs,renameat,renameat2"}
	v.restore("/", "dest")
	trace, err := os.ReadFile(filepath.Join(v.root, "trace"))
	check(t, err)
	var calls []string
	for _, match := range regexp.MustCompile(`(pwrite|utimens|syncfs|rename)\w*\(\d+<[^>]*/dest`).FindAllSubmatch(trace, -1) {
		calls = append(calls, string(match[1]))
	}
	equal(t, "calls", strings.Join(calls, " "), "pwrite utimens syncfs rename utimens syncfs")
}
