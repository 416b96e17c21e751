package integration

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// No command, and no test's use of a mount, takes this long unless it hangs.
const hangTime = 8 * time.Minute

// volume is a volume under test, driven through the binary alone.
type volume struct {
	t          testing.TB
	root       string
	state, mnt string
	peers      []string // addresses
	dirs       []string // where each peer's files lie
	env        []string
	wrapper    []string // a command to run rcfs through
	pid        int      // of the mount
	watchdog   *time.Timer
}

// plan returns a volume that is not made yet, and has no peers. It lies on a tmpfs, which is quicker.
func plan(t testing.TB) *volume {
	t.Helper()
	root := t.TempDir()
	check(t, syscall.Mount("rcfs-test", root, "tmpfs", 0, "mode=0755"))
	t.Cleanup(func() { check(t, syscall.Unmount(root, syscall.MNT_DETACH)) })
	return planIn(t, root)
}

func planOnDisk(t testing.TB) *volume { return planIn(t, t.TempDir()) }

func planIn(t testing.TB, root string) *volume {
	t.Helper()
	v := &volume{t: t, root: root, state: filepath.Join(root, "state"), mnt: filepath.Join(root, "mnt")}
	check(t, os.Mkdir(v.mnt, 0o755))
	t.Cleanup(func() {
		if v.pid != 0 {
			v.kill()
		}
		_ = syscall.Unmount(v.mnt, syscall.MNT_DETACH)
		log, _ := os.ReadFile(filepath.Join(v.state, "mount.log"))
		if bytes.Contains(log, []byte("panic")) || bytes.Contains(log, []byte("DATA RACE")) {
			t.Error("the mount crashed or raced")
		}
		if t.Failed() {
			t.Logf("the mount's log:\n%s", log[:min(len(log), 2000)])
		}
	})
	return v
}

func (v *volume) withPeer(address, dir string) *volume {
	v.peers, v.dirs = append(v.peers, address), append(v.dirs, dir)
	return v
}

func (v *volume) withDirs(count int) *volume {
	for range count {
		dir := filepath.Join(v.root, fmt.Sprint("peer", len(v.peers)))
		v.withPeer(dir, dir)
	}
	return v
}

func (v *volume) init(flags ...string) *volume {
	v.t.Helper()
	v.ok(slices.Concat([]string{"init"}, v.peers, flags)...)
	return v
}

// newVolume returns a (6,4) volume on directories.
func newVolume(t testing.TB) *volume {
	t.Helper()
	return plan(t).withDirs(6).init()
}

type result struct {
	code           int
	stdout, stderr string
}

func (v *volume) command(args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(context.Background(), hangTime)
	v.t.Cleanup(cancel)
	line := slices.Concat(v.wrapper, []string{binary}, args)
	cmd := exec.CommandContext(ctx, line[0], line[1:]...)
	cmd.Dir = v.root
	cmd.Env = slices.Concat(os.Environ(), []string{"RCFS_VOLUME=" + v.state}, v.env)
	return cmd
}

func (v *volume) run(args ...string) result {
	v.t.Helper()
	var stdout, stderr strings.Builder
	cmd := v.command(args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		v.t.Fatal(err)
	}
	return result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

func (v *volume) exits(code int, args ...string) result {
	v.t.Helper()
	r := v.run(args...)
	if r.code != code {
		v.t.Fatalf("rcfs %q exited with %d, want %d\n%s%s", args, r.code, code, r.stdout, r.stderr)
	}
	return r
}

func (v *volume) ok(args ...string) result {
	v.t.Helper()
	return v.exits(0, args...)
}

// refuses checks that a command fails with one line that has a cause, and a way out after it.
func (v *volume) refuses(code int, cause string, args ...string) {
	v.t.Helper()
	r := v.exits(code, args...)
	r.stderr = regexp.MustCompile(`(?m)^rcfs: waiting for .*\n`).ReplaceAllString(r.stderr, "")
	if r.stdout != "" || strings.Count(r.stderr, "\n") != 1 || !strings.Contains(r.stderr, cause) || !strings.Contains(r.stderr, "; ") {
		v.t.Errorf("rcfs %q printed %q and %q, want one line about %q with a way out", args, r.stdout, r.stderr, cause)
	}
}

// mount leaves repairs to the test. mountWatched has the background scrubber.
func (v *volume) mount(flags ...string) *volume {
	v.t.Helper()
	return v.mountWatched(append(flags, "--no-scrub", "--no-gc")...)
}

func (v *volume) mountWatched(flags ...string) *volume {
	v.t.Helper()
	v.ok(append([]string{"mount", v.mnt}, flags...)...)
	return v.adopt()
}

// adopt takes charge of the process of a mount that has just been made.
func (v *volume) adopt() *volume {
	v.t.Helper()
	if v.pid != 0 {
		v.reap() // it was unmounted in some other way
	}
	pid := v.ownerPID()
	v.pid = pid
	v.watchdog = time.AfterFunc(hangTime, func() { _ = syscall.Kill(pid, syscall.SIGKILL) })
	return v
}

// ownerPID asks the control socket, which touches no peer.
func (v *volume) ownerPID() int {
	v.t.Helper()
	dir, err := os.Open(v.state)
	check(v.t, err)
	defer func() { check(v.t, dir.Close()) }()
	fd, err := syscall.Socket(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	check(v.t, err)
	defer func() { check(v.t, syscall.Close(fd)) }()
	check(v.t, syscall.Connect(fd, &syscall.SockaddrUnix{Name: fmt.Sprintf("/proc/self/fd/%d/control", dir.Fd())}))
	owner, err := syscall.GetsockoptUcred(fd, syscall.SOL_SOCKET, syscall.SO_PEERCRED)
	check(v.t, err)
	if owner.Pid <= 0 {
		v.t.Fatal("the mount is not a process of this test")
	}
	return int(owner.Pid)
}

func (v *volume) unmount() {
	v.t.Helper()
	v.ok("unmount")
	equal(v.t, "the mount's exit status", v.reap().ExitStatus(), 0)
}

// reap waits for the mount's process. As the namespace's init, this process has adopted it.
func (v *volume) reap() (exit syscall.WaitStatus) {
	for {
		if _, err := syscall.Wait4(v.pid, &exit, 0, nil); !errors.Is(err, syscall.EINTR) {
			v.pid = 0
			v.watchdog.Stop()
			return exit
		}
	}
}

func (v *volume) remount() {
	v.t.Helper()
	v.unmount()
	v.mount()
}

func (v *volume) signal(signal syscall.Signal) {
	if v.pid <= 0 {
		v.t.Fatal("the volume is not mounted")
	}
	_ = syscall.Kill(v.pid, signal)
	v.reap()
}

func (v *volume) kill() { v.signal(syscall.SIGKILL) }

func (v *volume) path(name string) string { return filepath.Join(v.mnt, name) }

type status struct {
	State             string
	Code              string
	N, K              int
	LossesSurvivable  int      `json:"losses_survivable"`
	PendingBytes      int64    `json:"pending_bytes"`
	LogicalBytes      int64    `json:"logical_bytes"`
	StoredBytes       int64    `json:"stored_bytes"`
	DeduplicatedBytes int64    `json:"deduplicated_bytes"`
	CompressedBytes   int64    `json:"compressed_bytes"`
	DamagedFiles      []string `json:"damaged_files"`
	Warnings          []string
	Next              string
	OtherSides        []struct {
		Kind, Commit string
		Peers        []string
	} `json:"other_sides"`
	Peers []struct {
		Location, State, Problem, Verification string
		Leaving                                bool
		Caveats                                []string
		StoredBytes                            int64     `json:"stored_bytes"`
		LastVerified                           time.Time `json:"last_verified"`
	}
}

type report struct {
	State             string
	Problems          []string
	DamagedFiles      []string `json:"damaged_files"`
	VerifiedBytes     int64    `json:"verified_bytes"`
	HashedBytes       int64    `json:"hashed_bytes"`
	FragmentsToRepair int      `json:"fragments_to_repair"`
	FragmentsRepaired int      `json:"fragments_repaired"`
	FragmentsMoved    int      `json:"fragments_moved"`
	RescuedBytes      int64    `json:"rescued_bytes"`
	SourceBytes       int64    `json:"repaired_source_bytes"`
	Download          int64    `json:"repair_download_bytes"`
	Upload            int64    `json:"repair_upload_bytes"`
}

func (r report) share() float64 { return float64(r.Download) / float64(r.SourceBytes) }

var exitCodes = map[string]int{"healthy": 0, "degraded": 3, "unavailable": 4}

func decode[T any](t testing.TB, r result) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(r.stdout), &value); err != nil {
		t.Fatalf("%v in the output %q, with %q", err, r.stdout, r.stderr)
	}
	return value
}

// status checks the state, in the output and in the exit status.
func (v *volume) status(want string) status {
	v.t.Helper()
	s := decode[status](v.t, v.exits(exitCodes[want], "status", "--json"))
	equal(v.t, "the state", s.State, want)
	return s
}

func (v *volume) scrub(want string, flags ...string) report {
	v.t.Helper()
	r := decode[report](v.t, v.exits(exitCodes[want], append([]string{"scrub", "--json"}, flags...)...))
	equal(v.t, "the state", r.State, want)
	return r
}

func (v *volume) report(args ...string) report {
	v.t.Helper()
	return decode[report](v.t, v.ok(append(args, "--json")...))
}

func (v *volume) healthy() bool { return v.run("status").code == 0 }
