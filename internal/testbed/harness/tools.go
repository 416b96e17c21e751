package harness

import (
	"context"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

// Tool runs a program that must succeed, and returns its output.
func Tool(t testing.TB, name string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), HangTime)
	defer cancel()
	out, err := exec.CommandContext(ctx, name, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", name, args, err, out[:min(len(out), 2000)])
	}
	return string(out)
}

// Shell runs a bash script in dir, like [Tool]. The arguments are $1 and up.
func Shell(t testing.TB, dir, script string, args ...string) string {
	t.Helper()
	return Tool(t, "bash", append([]string{"-eo", "pipefail", "-c", `cd "$0"; ` + script, dir}, args...)...)
}

// GoSource returns the directory of Go's own source, which serves as a tree to copy.
func GoSource(t testing.TB) string {
	t.Helper()
	dir, err := filepath.EvalSymlinks(filepath.Join(strings.TrimSpace(Tool(t, "go", "env", "GOROOT")), "src"))
	expect.NoError(t, err)
	return dir
}
