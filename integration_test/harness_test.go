package integration

import (
	"os/exec"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// This file gives short names to the helpers that these tests share with the benchmarks.

var (
	binary = harness.Binary()

	check      = expect.NoError
	contains   = expect.Contains
	eventually = expect.Eventually

	tool        = harness.Tool
	shell       = harness.Shell
	goSource    = harness.GoSource
	randomBytes = harness.RandomBytes
	writeNoise  = harness.WriteNoise
	writeSynced = harness.WriteSynced
	usage       = harness.Usage
	sizeOf      = harness.SizeOf
	digest      = harness.Digest
)

type (
	status = harness.Status
	report = harness.Report
)

type result struct {
	code           int
	stdout, stderr string
}

func resultOf(r harness.Result) result { return result{r.Code, r.Stdout, r.Stderr} }

func decode[T any](t testing.TB, r result) T {
	t.Helper()
	return harness.Decode[T](t, harness.Result{Code: r.code, Stdout: r.stdout, Stderr: r.stderr})
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	expect.Equal(t, what, got, want)
}

func between[T int | int64 | float64](t testing.TB, what string, got, least, most T) {
	t.Helper()
	expect.Between(t, what, got, least, most)
}

// driver is made anew for each call, because tests change the volume's fields.
func (v *volume) driver() *harness.Volume {
	return &harness.Volume{
		T: v.t, Root: v.root, State: v.state, Mnt: v.mnt,
		Peers: v.peers, Dirs: v.dirs, Env: v.env, Wrapper: v.wrapper, Process: v.Process,
	}
}

func (v *volume) withPeer(address, dir string) *volume {
	d := v.driver().WithPeer(address, dir)
	v.peers, v.dirs = d.Peers, d.Dirs
	return v
}

func (v *volume) withDirs(count int) *volume {
	d := v.driver().WithDirs(count)
	v.peers, v.dirs = d.Peers, d.Dirs
	return v
}

func (v *volume) path(name string) string { return v.driver().Path(name) }

func (v *volume) command(args ...string) *exec.Cmd {
	v.t.Helper()
	return v.driver().Command(args...)
}

func (v *volume) run(args ...string) result {
	v.t.Helper()
	return resultOf(v.driver().Run(args...))
}

func (v *volume) exits(code int, args ...string) result {
	v.t.Helper()
	return resultOf(v.driver().Exits(code, args...))
}

func (v *volume) ok(args ...string) result {
	v.t.Helper()
	return resultOf(v.driver().OK(args...))
}

func (v *volume) init(flags ...string) *volume {
	v.t.Helper()
	v.driver().Init(flags...)
	return v
}

func (v *volume) mount(flags ...string) *volume {
	v.t.Helper()
	v.driver().Mount(flags...)
	return v
}

func (v *volume) mountWatched(flags ...string) *volume {
	v.t.Helper()
	v.driver().MountWithDefaults(flags...)
	return v
}

func (v *volume) adopt() *volume {
	v.t.Helper()
	v.driver().Adopt()
	return v
}

func (v *volume) unmount() {
	v.t.Helper()
	v.driver().Unmount()
}

func (v *volume) reap() syscall.WaitStatus {
	v.t.Helper()
	return v.driver().Reap()
}

func (v *volume) remount() {
	v.t.Helper()
	v.driver().Remount()
}

func (v *volume) signal(signal syscall.Signal) {
	v.t.Helper()
	v.driver().Signal(signal)
}

func (v *volume) kill() {
	v.t.Helper()
	v.driver().Kill()
}

func (v *volume) bytesRead() int64 {
	v.t.Helper()
	return v.driver().BytesRead()
}

func (v *volume) status(want string) status {
	v.t.Helper()
	return v.driver().Status(want)
}

func (v *volume) scrub(want string, flags ...string) report {
	v.t.Helper()
	return v.driver().Scrub(want, flags...)
}

func (v *volume) recover(want string, args ...string) status {
	v.t.Helper()
	return v.driver().Recover(want, args...)
}

func (v *volume) wipe(peer int) {
	v.t.Helper()
	v.driver().Wipe(peer)
}

func (v *volume) destroy(peer int) {
	v.t.Helper()
	v.driver().Destroy(peer)
}

func (v *volume) hide(peers ...int) (restore func()) {
	v.t.Helper()
	return v.driver().Hide(peers...)
}

func (v *volume) loseAllBut(survivors ...int) *volume {
	v.t.Helper()
	v.driver().LoseAllBut(survivors...)
	return v
}

func (v *volume) objects(peer int, pattern string) []string {
	v.t.Helper()
	return v.driver().Objects(peer, pattern)
}

func (v *volume) fragments(peer int) []string {
	v.t.Helper()
	return v.driver().Fragments(peer)
}
