package integration

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/testbed/harness"
)

func TestBackupRefusesASourceThatLooksUnmounted(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	docs := v.source(`mkdir disk ../other; touch file ../other/new; mount -t tmpfs disk disk; touch disk/photo`)
	v.backup(0, docs)
	all := v.namesBelow("")

	v.source(`umount disk`)
	contains(t, v.backup(6, docs).Problems[0].Reason, "no longer mounted")
	v.source(`rm -r *; mkdir lost+found`)
	v.refuses(1, "--allow-empty", "backup", "other", docs)
	v.source(`cd ..; rm -r docs`)
	v.refuses(1, "--allow-empty", "backup", "other", docs)
	equal(t, "the volume", v.namesBelow(""), all)
	equal(t, "snapshots", v.snapshotCount(), 2)

	equal(t, "the changes without the source", v.backup(0, "--allow-empty", "other", docs).changes(), [3]int{1, 0, 0})
	equal(t, "the changes with an empty one", v.backup(0, "--allow-empty", v.source(`true`)).changes(), [3]int{0, 0, 2})
	v.backup(0, docs)
	v.unmount()
}

func TestFilesThatCannotBeReadKeepTheirCopies(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(6)
	docs := v.source(`mkdir closed unsearchable; for name in secret fine {closed,unsearchable}/file; do echo old >$name; done; ln secret twin`)
	v.giveToNobody().init().backup(0, docs)
	v.source(`for name in secret fine {closed,unsearchable}/file; do echo newer >$name; done; chmod 0 secret closed; chmod 444 unsearchable`)
	r := v.exits(6, "backup", docs)
	for _, name := range []string{"secret", "twin", "closed", "unsearchable/file"} {
		contains(t, r.stderr, "cannot back up "+filepath.Join(docs, name)+": permission denied")
	}
	v.refuses(1, "permission denied", "backup", filepath.Join(docs, "closed"))
	v.wrapper = nil
	v.mount()
	equal(t, "the copies", shell(t, v.path(".snapshots/latest/docs"), `cat secret twin closed/file unsearchable/file fine`), "old\nold\nold\nold\nnewer\n")
	v.unmount()
}

// lease holds up whoever opens a file.
type lease struct {
	t  *testing.T
	fd int
}

func takeLease(t *testing.T, file string) *lease {
	fd, err := unix.Open(file, unix.O_RDWR|unix.O_CLOEXEC, 0)
	check(t, err)
	l := &lease{t, fd}
	l.fcntl(unix.F_SETLEASE, unix.F_WRLCK)
	l.fcntl(unix.F_SETOWN, 0) // no signal
	return l
}

func (l *lease) fcntl(command, arg int) int {
	result, err := unix.FcntlInt(uintptr(l.fd), command, arg)
	check(l.t, err)
	return result
}

// whenOpened waits until the file is being opened, does something, and lets that go on.
func (l *lease) whenOpened(meanwhile func()) {
	eventually(l.t, "an open of the file", func() bool { return l.fcntl(unix.F_GETLEASE, 0) != unix.F_WRLCK })
	meanwhile()
	l.fcntl(unix.F_SETLEASE, unix.F_UNLCK)
	check(l.t, unix.Close(l.fd))
}

func TestAFileThatVanishesIsAWarning(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	docs := v.source(`echo 1 >a; echo 2 >b; mkdir c; echo 3 >c/file`)
	held, stderr := takeLease(t, filepath.Join(docs, "a")), new(strings.Builder)
	cmd := v.command("backup", docs)
	cmd.Stderr = stderr
	check(t, cmd.Start())
	held.whenOpened(func() { v.source(`rm -r b c`) })
	check(t, cmd.Wait())
	equal(t, "warnings", strings.Count(stderr.String(), "it has vanished"), 2)
	equal(t, "the copy", v.namesBelow("docs"), "a")
	v.unmount()
}

// changeWhileRead runs a script on a large file after a backup has read its start. The mount is stopped
// meanwhile, so the backup gets no further.
func (v *volume) changeWhileRead(t *testing.T, file, script string) result {
	held, stderr := takeLease(t, file), new(strings.Builder)
	cmd := v.command("backup", filepath.Dir(file))
	cmd.Stderr = stderr
	check(t, cmd.Start())
	reader := harness.Volume{T: t, Process: &harness.Process{PID: cmd.Process.Pid}}
	held.whenOpened(func() { check(t, unix.Kill(v.PID, unix.SIGSTOP)) })
	eventually(t, "a read", func() bool { return reader.BytesRead() > 2*mib })
	shell(t, filepath.Dir(file), script)
	check(t, unix.Kill(v.PID, unix.SIGCONT))
	_ = cmd.Wait()
	return result{code: cmd.ProcessState.ExitCode(), stderr: stderr.String()}
}

func TestAFileThatChangesNeverReplacesItsCopyWithAPart(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	docs := v.source(`head -c 5M /dev/urandom >log`)
	log := filepath.Join(docs, "log")
	equal(t, "what is said of a file that has settled", v.changeWhileRead(t, log, `truncate -s 3M log`).stderr, "")
	equal(t, "its copy", describe(t, v.path("docs"), true), describe(t, docs, true))

	v.source(`truncate -s 70M log`) // too large to be read twice
	r := v.changeWhileRead(t, log, `echo more >>log`)
	contains(t, r.stderr, "changed while it was read")
	equal(t, "the exit status, and the size of the copy", []int64{int64(r.code), sizeOf(t, v.path("docs/log"))}, []int64{0, 70 * mib})
	equal(t, "the next changes", v.backup(0, docs).changes(), [3]int{0, 1, 0})
	want := describe(t, v.path("docs"), true)

	v.source(`head -c 3M /dev/urandom >log; truncate -s 65M log`) // as by a program that is still writing it anew
	r = v.changeWhileRead(t, log, `echo more >>log`)
	contains(t, r.stderr, "being rewritten")
	equal(t, "the exit status", r.code, 6)
	equal(t, "the copy", describe(t, v.path("docs"), true), want)
	v.unmount()
}

func TestBackupKeepsToItsLimit(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	docs, began := v.source(`head -c 2M /dev/urandom >file`), time.Now()
	uploaded := v.backup(0, "--bwlimit", "2MiB", docs).UploadedBytes
	between(t, "bytes a second", float64(uploaded)/time.Since(began).Seconds(), 1, 2.05*mib)
}

func TestTheOutputOfACommandIsStoredOnlyIfThatSucceeds(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	dump := []string{"backup", "--stdin-from-command", "--stdin-filename", "db/dump.sql", "--"}
	v.ok(append(dump, "seq", "-w", "1000000")...)
	v.refuses(1, "exit status 3", append(dump, "sh", "-c", "seq 900000; exit 3")...)
	v.refuses(1, "failed", append(dump, "false | cat")...)
	v.refuses(1, "not found", append(dump, "no-such-program")...)
	v.refuses(1, "--allow-empty", append(dump, "true")...)
	equal(t, "snapshots", v.snapshotCount(), 1)
	equal(t, "the file", shell(t, v.mnt, `seq -w 1000000 | cmp - db/dump.sql; stat -c %a db/dump.sql`), "600\n")
	v.unmount()
}

func TestBackupReadsAgainWhatTheVolumeHasLost(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	docs := v.source(`head -c 3M /dev/urandom >large; echo small >small`)
	v.backup(0, "--name", "first", docs)
	for peer := range v.peers {
		check(t, removeAll(v.fragments(peer)))
	}
	v.backup(0, docs)
	v.mount()
	equal(t, "the first snapshot", describe(t, v.path(".snapshots/first/docs"), true), describe(t, docs, true))
	v.unmount()
}

func TestAnInterruptedBackupUploadsNothingTwice(t *testing.T) {
	t.Parallel()
	for _, mounted := range []bool{false, true} {
		v := newVolume(t)
		if mounted {
			v.mount()
		}
		docs := v.source(`head -c 24M /dev/urandom >large`)
		// The output stops in the middle of the file, so all before that gets committed.
		cmd := v.command("backup", "--stdin-filename", "docs/large", "--stdin-from-command", "--", "sh", "-c", "head -c 20M docs/large; exec cat")
		input, err := cmd.StdinPipe()
		check(t, err)
		check(t, cmd.Start())
		eventually(t, "a commit of most of it", func() bool {
			return decode[struct {
				Stored int64 `json:"stored_bytes"`
			}](t, v.run("status", "--json")).Stored > 34*mib
		})
		check(t, cmd.Process.Kill())
		check(t, input.Close())
		_ = cmd.Wait()
		equal(t, "snapshots", v.snapshotCount(), 0)
		between(t, "bytes uploaded afterwards", v.backup(0, docs).UploadedBytes, 7*mib, 11*mib)
		if !mounted {
			v.mount()
		}
		equal(t, "the copy", describe(t, v.path("docs"), true), describe(t, docs, true))
		v.unmount()
	}
}

func TestABackupGoesOnWhenTheVolumeIsMountedAndUnmounted(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	docs := v.source(`for name in a b c d; do echo $name >$name; done`)
	var stdout strings.Builder
	gates := map[string]func(){"a": func() { v.mount() }, "b": v.unmount, "c": func() { v.mount() }, "d": v.kill}
	held := map[string]*lease{}
	for name := range gates {
		held[name] = takeLease(t, filepath.Join(docs, name))
	}
	cmd := v.command("backup", docs)
	cmd.Stdout = &stdout
	check(t, cmd.Start())
	for _, name := range []string{"a", "b", "c", "d"} {
		held[name].whenOpened(gates[name])
	}
	check(t, cmd.Wait())
	contains(t, stdout.String(), "Made the snapshot")
	v.mount()
	equal(t, "the copy", describe(t, v.path(".snapshots/latest/docs"), true), describe(t, docs, true))
	v.unmount()
}

func TestKillsDuringBackupLeaveWholeFiles(t *testing.T) {
	t.Parallel()
	v, random := planOnDisk(t).withDirs(6).init(), rand.New(rand.NewPCG(3, 4))
	docs := v.source(`true`)
	versions, acknowledged := map[string]bool{}, map[string]map[string]string{}
	took := 300 * time.Millisecond
	for round, killed := 0, 0; killed < *kills; round++ {
		evolve(t, docs, random, round)
		for name, state := range describe(t, docs, true) {
			versions[name+state] = true
		}
		mounted := round%3 == 2
		if mounted {
			v.mount()
		}
		name := fmt.Sprint("round", round)
		cmd := v.command("backup", "--name", name, docs)
		check(t, cmd.Start())
		time.Sleep(time.Duration(random.Int64N(int64(took))))
		if mounted && round%2 == 0 {
			v.kill()
			mounted = false
		}
		_ = cmd.Process.Kill()
		if cmd.Wait() == nil {
			acknowledged[name], took = describe(t, docs, true), took*2/3
		} else {
			killed, took = killed+1, took*5/4
		}
		if !mounted {
			v.mount()
		}
		if _, err := os.Stat(v.path("docs")); err == nil {
			for name, state := range describe(t, v.path("docs"), true) {
				if strings.Contains(name, "/") && !versions[name+state] {
					t.Fatalf("round %d left a version of %s that never was: %s", round, name, state)
				}
			}
		}
		v.unmount()
	}
	acknowledged[v.backup(0, docs).Snapshot.Name] = describe(t, docs, true)
	v.gc()
	v.scrub("healthy")
	v.loseAllBut(1, 2, 4, 5).mount()
	for name, want := range acknowledged {
		equal(t, name, describe(t, v.path(".snapshots/"+name+"/docs"), true), want)
	}
	v.unmount()
}

func TestASourceWhoseDiskIsNotMountedKeepsItsCopyDespiteAStrayFile(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	docs := v.source(`mount -t tmpfs disk .; touch ../docs/photo`)
	v.backup(0, docs)
	shell(t, v.root, `umount docs; touch docs/stray`)
	contains(t, v.backup(6, docs).Problems[0].Reason, "no longer mounted")
	contains(t, v.ok("ls", "/docs").stdout, "photo")
}

func TestABackupFreesTheSpaceOfOneThatDidNotFit(t *testing.T) {
	t.Parallel()
	v := plan(t).withDisks(24, 24, 24).init()
	docs := v.source(`head -c 60M /dev/urandom >large`)
	v.exits(1, "backup", docs)
	v.backup(0, v.source(`rm large; head -c 5M /dev/urandom >smaller`))
}
