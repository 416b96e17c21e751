package bench

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// profile samples the mount's stacks, in the kernel too, until the result is called. That leaves
// perf's data, and reports by function with and without what each calls.
func profile(v *harness.Volume, name string) (stop func()) {
	t := v.T
	path := filepath.Join(*benchOutput, regexp.MustCompile(`\W+`).ReplaceAllString(name, "-"))
	// The binary under test is a passing copy. perf keeps its own there.
	symbols := filepath.Join(*benchOutput, "symbols")
	cmd := exec.CommandContext(t.Context(), "perf", "--buildid-dir", symbols, "record", "-e", "cpu-clock", "-F", "999", "-g",
		"-p", fmt.Sprint(v.PID), "-o", path+".perf", "--delay=-1", "--control=fd:0,1", "--no-bpf-event")
	var complaints strings.Builder
	cmd.Stderr = &complaints
	commands, err := cmd.StdinPipe()
	expect.NoError(t, err)
	answers, err := cmd.StdoutPipe()
	expect.NoError(t, err)
	expect.NoError(t, cmd.Start())
	watchdog := time.AfterFunc(harness.HangTime, func() { _ = cmd.Process.Kill() })
	_, _ = fmt.Fprintln(commands, "enable") // a perf that has failed gives no answer either
	if _, err := bufio.NewReader(answers).ReadString('\n'); err != nil {
		t.Fatalf("perf record: %v\n%s", cmd.Wait(), &complaints)
	}
	return func() {
		defer watchdog.Stop()
		_, _ = fmt.Fprintln(commands, "stop")
		if err := cmd.Wait(); err != nil {
			t.Fatalf("perf record: %v\n%s", err, &complaints)
		}
		harness.Shell(t, "/", `for view in no-children children; do
			perf --buildid-dir "$1" report -i "$2.perf" --stdio --$view -g none --sort dso,symbol --percent-limit 0.3 | sed '/^$/d; s/ *$//'
		done >"$2.txt"`, symbols, path)
		expect.NoError(t, os.Chmod(path+".perf", 0o644))
	}
}
