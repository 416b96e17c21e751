package harness

import (
	"cmp"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
)

// HangTime is longer than any command, or any test's use of a mount, takes unless it hangs.
const HangTime = 8 * time.Minute

// Result is how a command ended.
type Result struct {
	Code           int
	Stdout, Stderr string
}

// Command returns an rcfs command on the volume, not yet started. It is killed after the volume's Timeout.
func (v *Volume) Command(args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(context.Background(), cmp.Or(v.Timeout, HangTime))
	v.T.Cleanup(cancel)
	line := slices.Concat(v.Wrapper, []string{Binary()}, args)
	cmd := exec.CommandContext(ctx, line[0], line[1:]...)
	cmd.Dir = v.Root
	cmd.Env = slices.Concat(os.Environ(), []string{"RCFS_VOLUME=" + v.State}, v.Env)
	return cmd
}

// Run runs an rcfs command, which may fail.
func (v *Volume) Run(args ...string) Result {
	v.T.Helper()
	var stdout, stderr strings.Builder
	cmd := v.Command(args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		v.T.Fatal(err)
	}
	return Result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// Exits runs an rcfs command, and checks its exit status.
func (v *Volume) Exits(code int, args ...string) Result {
	v.T.Helper()
	r := v.Run(args...)
	if r.Code != code {
		v.T.Fatalf("rcfs %q exited with %d, want %d\n%s%s", args, r.Code, code, r.Stdout, r.Stderr)
	}
	return r
}

// OK runs an rcfs command that must succeed.
func (v *Volume) OK(args ...string) Result {
	v.T.Helper()
	return v.Exits(0, args...)
}

// Decode parses a command's output as JSON.
func Decode[T any](t testing.TB, r Result) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(r.Stdout), &value); err != nil {
		t.Fatalf("%v in the output %q, with %q", err, r.Stdout, r.Stderr)
	}
	return value
}
