package integration

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/testbed"
)

const secretName, secretText = "root-passwords.txt", "hunter2-0f3a9c-swordfish"

// secret compresses, and is a speck in a pack of other files.
var secret = []byte(strings.Repeat(secretText+"\n", 40))

type purgeReport struct {
	Complete bool
	Paths    []struct {
		Current   bool
		Snapshots []string
		Files     int
	}
	Copies    []struct{ Path string }
	Away      []string `json:"away_peers"`
	Versioned []string `json:"versioned_peers"`
	Uncleaned []string `json:"uncleaned_peers"`
	Open      int      `json:"open_deleted_files"`
	PacksLeft int      `json:"packs_left"`
	Repacked  int      `json:"packs_repacked"`
}

func (v *volume) purge(code int, paths ...string) purgeReport {
	v.t.Helper()
	return decode[purgeReport](v.t, v.exits(code, append([]string{"purge", "--yes", "--json"}, paths...)...))
}

var bystanders = content{"before": mib, "small": 100, "zlast": 300_000}

// withSecret leaves the volume mounted. The secret is in the tree and in two snapshots, as another file in each.
func (v *volume) withSecret() *volume {
	v.mount()
	check(v.t, os.WriteFile(v.path(secretName), secret, 0o600))
	v.write(bystanders).ok("snapshot", "create", "one")
	check(v.t, os.WriteFile(v.path("next"), append([]byte("changed\n"), secret...), 0o600))
	check(v.t, os.Rename(v.path("next"), v.path(secretName)))
	v.ok("snapshot", "create", "two")
	return v
}

func (v *volume) wantNoTraces() {
	v.t.Helper()
	equal(v.t, "traces", v.traces(secretName, secretText), nil)
}

// wantOnlyBystanders looks through the mount.
func (v *volume) wantOnlyBystanders() {
	v.t.Helper()
	for _, dir := range []string{".", ".snapshots/one", ".snapshots/two"} {
		_, err := os.Lstat(v.path(filepath.Join(dir, secretName)))
		wantErrno(v.t, err, syscall.ENOENT)
		equal(v.t, "names in "+dir, shell(v.t, v.path(dir), "ls"), "before\nsmall\nzlast\n")
		in := *v
		in.mnt = v.path(dir)
		in.compare(bystanders)
	}
}

func TestPurgeLeavesNeitherContentNorName(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"mounted": nil, "encrypted": {"--encrypt"}, "uncompressed": {"--compression", "off", "--code", "rs"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := plan(t).withDirs(6)
			if name == "encrypted" {
				v.withPassphrase(fixturePassphrase)
			}
			v.init(flags...).withSecret()
			shell(t, v.mnt, `cat "$1" .snapshots/*/"$1"; ls .snapshots/*/`, secretName) // so that the kernel has them
			for _, leftover := range []string{"mount.log", "mount.log.old", "index.db.aside", "index.db.new-wal", "checkpoint"} {
				shell(t, v.state, `echo "$1" >> "$2"`, secretName, leftover)
			}
			arg := v.path(secretName)
			if name != "mounted" {
				v.unmount()
				arg = secretName
			}
			r := v.purge(0, arg)
			equal(t, "the report", fmt.Sprint(r.Complete, r.Paths, r.Copies), "true [{true [one two] 2}] []")
			v.wantNoTraces()
			if name == "mounted" {
				v.wantOnlyBystanders()
				v.unmount()
			}
			equal(t, "packs that a second purge stores anew", v.purge(0, secretName).Repacked, 0)
			v.status("healthy")
			v.loseAllBut(2, 3, 4, 5).mount().wantOnlyBystanders()
			v.unmount()
		})
	}
}

func TestPurgeRemovesWhatGCLeavesOfDeletedAndOverwrittenData(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	noise := randomBytes("edited", 100_000)
	check(t, os.WriteFile(v.path(secretName), secret, 0o600))
	v.write(bystanders)
	// The extents of these two add up to more than their chunk, so its pack counts as wholly needed.
	check(t, os.WriteFile(v.path("edited"), slices.Concat(noise, []byte(secretText)), 0o600))
	v.ok("sync")
	check(t, os.Truncate(v.path("edited"), int64(len(noise))))
	shell(t, v.mnt, `cp edited twin; rm "$1"`, secretName)
	v.unmount()
	v.ok("gc")
	left := strings.Join(v.traces(secretName, secretText), "\n")
	equal(t, "packs with the secret after gc", strings.Count(left, "pack "), 2)
	contains(t, left, "/log/")
	contains(t, left, "state/index.db")

	contains(t, v.ok("purge", "--yes", secretName).stdout, "/"+secretName+" is not in the volume, nor in any snapshot")
	v.wantNoTraces()
	v.mount().compare(bystanders)
	v.compare(content{"edited": len(noise)})
	shell(t, v.mnt, "cmp edited twin")
	v.unmount()
}

func TestPurgeNamesOtherPathsAndOpenFiles(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount("--keep-undo", "0")
	shell(t, v.mnt, `mkdir -p d/sub; echo "$2" > d/sub/"$1"; echo a > d/linked; ln d/linked link; echo b > d/moved; echo "$2 too" > unlinked
		ln -s d/sub pointer`, secretName, secretText)
	unlinked, err := os.Open(v.path("unlinked"))
	check(t, err)
	check(t, os.Remove(v.path("unlinked")))
	v.ok("snapshot", "create", "one")
	shell(t, v.mnt, `mv d/moved moved; stat link .snapshots/one/link`)
	var open []*os.File
	for _, dir := range []string{"d/sub", ".snapshots/one/d/sub"} {
		f, err := os.Open(v.path(dir + "/" + secretName))
		check(t, err)
		defer func() { _ = f.Close() }()
		_, err = f.ReadAt(make([]byte, 4), 0)
		check(t, err)
		open = append(open, f)
	}

	r := v.purge(3, v.path("pointer")+"/")
	equal(t, "files, and deleted ones that are open", [2]int{r.Paths[0].Files, r.Open}, [2]int{1, 1})
	r = v.purge(3, "/d")
	equal(t, "copies", fmt.Sprint(r.Copies), "[{/link} {/moved}]")
	for _, f := range open {
		_, err := f.ReadAt(make([]byte, 4), 0)
		wantErrno(t, err, syscall.ENOENT)
		check(t, f.Close())
	}
	equal(t, "what stays", shell(t, v.mnt, `cat link moved .snapshots/one/link; stat -c %h link .snapshots/one/link . .snapshots/one; ls .snapshots/one`),
		"a\nb\na\n1\n1\n2\n2\nlink\n")
	_, err = unlinked.ReadAt(make([]byte, 4), 0)
	check(t, errors.Join(err, unlinked.Close()))
	eventually(t, "the kernel has let the file go", func() bool { return v.run("purge", "--yes", "/d").code == 0 })
	v.wantNoTraces()
	v.unmount()
}

func TestPurgeReachesPinnedSnapshotsAndUndoStates(t *testing.T) {
	t.Parallel()
	v := newVolume(t).withSecret()
	v.ok("snapshot", "pin", "one")
	// An undo state catches the temporary name of a version that no snapshot has under its own.
	shell(t, v.mnt, `echo "$2 again" > ."$1".Xq7Lm2; echo precious > lost; rm lost; mv ."$1".Xq7Lm2 "$1"`, secretName, secretText)
	v.remount()
	v.purge(0, secretName)
	v.wantNoTraces()
	v.wantOnlyBystanders()
	states := v.undoStates()
	equal(t, "what undo still has", shell(t, v.path(".snapshots"), `for s; do [ ! -e "$s"/lost ] || cat "$s"/lost; done | uniq`, states...), "precious\n")

	v.write(content{"fresh": 100}).purge(0, "fresh")
	equal(t, "states after a purge of a file that no snapshot has", v.undoStates(), states)
	v.unmount()
}

// typing runs a command with a terminal as its input, on which an answer has been typed.
func (v *volume) typing(answer string, args ...string) (output string, code int) {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	check(v.t, err)
	defer func() { _ = master.Close() }()
	check(v.t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	check(v.t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	check(v.t, err)
	defer func() { _ = terminal.Close() }()
	_, err = master.WriteString(answer + "\n")
	check(v.t, err)
	cmd := v.command(args...)
	cmd.Stdin = terminal
	printed, _ := cmd.CombinedOutput()
	return string(printed), cmd.ProcessState.ExitCode()
}

func TestPurgeAsksFirstAndRefusesWhatItCannotDo(t *testing.T) {
	t.Parallel()
	v := newVolume(t).withSecret()
	v.unmount()
	before := files(t, v.dirs...)
	v.refuses(2, "no terminal", "purge", secretName)
	v.refuses(2, "root cannot be purged", "purge", "--yes", secretName, "/")
	v.refuses(2, "root cannot be purged", "purge", "--yes", "")
	v.refuses(2, "leave out /.snapshots/NAME", "purge", "--yes", ".snapshots/one/"+secretName)
	contains(t, v.ok("purge", "--dry-run", secretName).stdout, "the current files, 2 snapshots (one to two) and 1 state kept for undo")
	asked, code := v.typing("no", "purge", secretName)
	contains(t, asked, "about 1.3 MiB of 1 pack")
	equal(t, "the status after a no", code, 1)
	bringBack := v.hide(0, 1, 2)
	v.exits(1, "purge", "--yes", secretName)
	bringBack()
	v.mount("--read-only")
	v.ok("purge", "--dry-run", secretName)
	contains(t, v.exits(1, "purge", "--yes", secretName).stderr, "read-only")
	v.unmount()
	equal(t, "the peers", files(t, v.dirs...), before)

	_, code = v.typing("yes", "purge", secretName)
	equal(t, "the status after a yes", code, 0)
	v.wantNoTraces()
}

func TestPurgeIsFinishedWhenAPeerIsBack(t *testing.T) {
	t.Parallel()
	v := newVolume(t).withSecret()
	v.unmount()
	bringBack := v.hide(5)
	r := v.purge(3, secretName)
	equal(t, "complete, away and packs left", fmt.Sprint(r.Complete, r.Away, r.PacksLeft), fmt.Sprint(false, v.peers[5:], 1))
	contains(t, v.exits(3, "purge", "--yes", secretName).stdout, v.peers[5]+" is away")
	bringBack()
	v.purge(0, secretName)
	v.wantNoTraces()
	v.status("healthy")
	v.mount().wantOnlyBystanders()
	v.unmount()
}

func TestPurgeNamesABucketThatKeepsItsPast(t *testing.T) {
	t.Parallel()
	v := plan(t).withPrefixes(testbed.NewVersionedS3(t, t.TempDir()), 1).withDirs(2).init().withSecret()
	contains(t, v.ok("purge", "--dry-run", secretName).stdout, v.peers[0]+" is versioned")
	r := v.purge(3, secretName)
	equal(t, "complete, versioned and uncleaned", fmt.Sprint(r.Complete, r.Versioned, r.Uncleaned), fmt.Sprint(false, v.peers[:1], []string{}))
	v.unmount()
}

func TestPurgeKeepsADamagedPackAndSaysSo(t *testing.T) {
	t.Parallel()
	v := newVolume(t).withSecret()
	v.unmount()
	for peer := range 3 {
		check(t, os.Remove(v.fragment(peer)))
	}
	equal(t, "packs left", v.purge(3, secretName).PacksLeft, 1)
	v.purge(0, "before", "small", "zlast")
	v.wantNoTraces()
}

func TestPurgeDeletesNothingBesideForeignHistory(t *testing.T) {
	t.Parallel()
	v, bringBack := rolledBackWithItsDisks(t)
	v.ok("snapshot", "create", "mine")
	bringBack()
	before := files(t, v.dirs...)
	contains(t, v.exits(1, "purge", "--yes", "old").stderr, "nothing is deleted")
	equal(t, "the peers", files(t, v.dirs...), before)
}

func TestPurgeWorksOnFullPeers(t *testing.T) {
	t.Parallel()
	v := onSmallDisks(t).withSecret()
	written := v.fillWithFiles(mib)
	v.purge(0, secretName)
	v.wantNoTraces()
	v.remount()
	v.compare(written)
	v.compare(bystanders)
	v.unmount()
}

func TestPurgeUpgradesAVolumeOfTheFirstRelease(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	shell(t, ".", fixtureTar+` -xpf testdata/format-1.tar.gz -C "$1"; sed -i "s|$2|$1|g" "$1"/plain/state/volume.json`, root, fixtureRoot)
	v := fixtureVolume(t, root, "plain")
	r := decode[purgeReport](t, v.ok("purge", "--dry-run", "--json", "tree/large"))
	equal(t, "snapshots", r.Paths[0].Snapshots, []string{"then"})
	contains(t, strings.Join(v.traces("sticky"), " "), "state/index.db")
	v.purge(0, "tree/sticky", "tree/large")
	equal(t, "traces", v.traces("sticky"), nil)
	v.mount()
	for ours, theirs := range map[string]string{"tree": "now", ".snapshots/then/tree": "then"} {
		shell(t, v.mnt, `! test -e "$1"/large && cmp "$1"/twin "$2"/twin && cmp "$1"/sparse "$2"/sparse`, ours, filepath.Join(root, theirs))
	}
	v.unmount()
}

func TestPurgeBesideAWriter(t *testing.T) {
	t.Parallel()
	v := newVolume(t).withSecret()
	v.unmount()
	v.mountWatched()
	var stop atomic.Bool
	var writer sync.WaitGroup
	written := content{}
	writer.Go(func() {
		for i := 0; i == 0 || !stop.Load(); i++ {
			name := fmt.Sprint("busy", i%7)
			written[name] = 1000 + i
			if err := writeSynced(v.path(name), int64(written[name])); err != nil {
				t.Error(err)
			}
		}
	})
	r := v.run("purge", "--yes", secretName)
	stop.Store(true)
	writer.Wait()
	equal(t, "the result "+r.stdout+r.stderr, r.code, 0)
	v.remount()
	v.wantNoTraces()
	v.compare(written)
	v.compare(bystanders)
	v.unmount()
}

func TestKillsDuringAPurgeLoseNothing(t *testing.T) {
	t.Parallel()
	v := newVolume(t).withSecret()
	v.unmount()
	rollBack := v.keep(append([]string{v.state}, v.dirs...)...)
	began := time.Now()
	v.purge(0, secretName)
	took, random := time.Since(began), rand.New(rand.NewPCG(18, 1))
	for round := range sized(10, 200) {
		rollBack()
		mounted := round%2 == 1
		if mounted {
			v.mount()
		}
		purge := v.command("purge", "--yes", secretName)
		check(t, purge.Start())
		time.Sleep(time.Duration(random.Float64() * float64(took)))
		_ = purge.Process.Signal(syscall.SIGSTOP) // or it would go on by itself when the mount is gone
		if mounted {
			v.kill()
			check(t, syscall.Unmount(v.mnt, syscall.MNT_DETACH))
		}
		_ = purge.Process.Kill()
		_ = purge.Wait()
		if round%4 < 2 {
			check(t, os.RemoveAll(v.state))
			v.run(append([]string{"recover"}, v.peers...)...)
		}
		v.mount("--read-only").compare(bystanders)
		if got, err := os.ReadFile(v.path(".snapshots/one/" + secretName)); !errors.Is(err, fs.ErrNotExist) {
			equal(t, "what is not purged yet", got, secret)
		}
		v.unmount()
		v.purge(0, secretName)
		v.wantNoTraces()
		v.mount().wantOnlyBystanders()
		v.unmount()
	}
}
