package integration

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

// profile samples the mount's stacks, in the kernel too, until the result is called. That leaves
// perf's data, and reports by function with and without what each calls.
func (v *volume) profile(name string) (stop func()) {
	t := v.t
	path := filepath.Join(*benchOutput, regexp.MustCompile(`\W+`).ReplaceAllString(name, "-"))
	// The binary under test is a passing copy. perf keeps its own there.
	symbols := filepath.Join(*benchOutput, "symbols")
	cmd := exec.CommandContext(t.Context(), "perf", "--buildid-dir", symbols, "record", "-e", "cpu-clock", "-F", "999", "-g",
		"-p", fmt.Sprint(v.pid), "-o", path+".perf", "--delay=-1", "--control=fd:0,1", "--no-bpf-event")
	var complaints strings.Builder
	cmd.Stderr = &complaints
	commands, err := cmd.StdinPipe()
	check(t, err)
	answers, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	watchdog := time.AfterFunc(hangTime, func() { _ = cmd.Process.Kill() })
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
		shell(t, "/", `for view in no-children children; do
			perf --buildid-dir "$1" report -i "$2.perf" --stdio --$view -g none --sort dso,symbol --percent-limit 0.3 | sed '/^$/d; s/ *$//'
		done >"$2.txt"`, symbols, path)
		check(t, os.Chmod(path+".perf", 0o644))
	}
}
