package integration

import (
	"regexp"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// volume is a volume under test, driven through the binary alone.
type volume struct {
	t          testing.TB
	root       string
	state, mnt string
	peers      []string // addresses
	dirs       []string // where each peer's files lie
	env        []string
	wrapper    []string // a command to run rcfs through
	*harness.Process
}

// plan returns a volume that is not made yet, and has no peers. It lies on a tmpfs, which is quicker.
func plan(t testing.TB) *volume {
	t.Helper()
	return planIn(t, harness.MemoryDir(t))
}

func planOnDisk(t testing.TB) *volume { return planIn(t, t.TempDir()) }

func planIn(t testing.TB, root string) *volume {
	t.Helper()
	d := harness.NewVolume(t, root)
	v := &volume{t: t, root: root, state: d.State, mnt: d.Mnt, Process: d.Process}
	t.Cleanup(func() { v.driver().CleanUp() })
	return v
}

// newVolume returns a (6,4) volume on directories.
func newVolume(t testing.TB) *volume {
	t.Helper()
	return plan(t).withDirs(6).init()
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

func (v *volume) report(args ...string) report {
	v.t.Helper()
	return decode[report](v.t, v.ok(append(args, "--json")...))
}

func (v *volume) healthy() bool { return v.run("status").code == 0 }
