package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/dustin/go-humanize"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// publish writes the results so far, as results.md and performance.svg.
func (b *bench) publish(t *testing.T) (page string) {
	page = b.setting
	image, err := b.board.Chart()
	expect.NoError(t, err)
	if image != nil {
		expect.NoError(t, os.WriteFile(filepath.Join(*benchOutput, "performance.svg"), image, 0o644))
		page += "\n![Median times; shorter is better](performance.svg)\n"
	}
	if len(b.board.Samples) > 0 {
		page += b.board.Markdown(benchTargets())
	}
	if len(b.agedBoard.Samples) > 0 {
		page += fmt.Sprintf("\n## Aged volumes\n\nThe full size is %s, and a tenth is %s.\n", describe(agedSpec(t, 1)), describe(agedSpec(t, 10)))
		page += b.agedBoard.Markdown(agedTargets())
	}
	if t.Failed() {
		page += "\n**Some trials failed, and their figures are left out.**\n"
	}
	expect.NoError(t, os.WriteFile(filepath.Join(*benchOutput, "results.md"), []byte(page), 0o644))
	return page
}

// describeSetting names the machine, the programs and the sizes.
func (b *bench) describeSetting(t *testing.T) string {
	line := func(script string) string { return strings.TrimSpace(harness.Shell(t, b.scratch, script)) }
	programs := []string{"Linux " + line("uname -r | cut -d- -f1"), "Go " + strings.TrimPrefix(runtime.Version(), "go")}
	for _, query := range [][]string{{gluster, "--version"}, {gocryptfs, "-version"}, {restic, "version"}} {
		if slices.Contains(b.subjects, query[0]) {
			programs = append(programs, strings.TrimSuffix(strings.Join(strings.Fields(harness.Tool(t, query[0], query[1]))[:2], " "), ";"))
		}
	}
	text := fmt.Sprintf("Measured on %d cores (%s) with %s, on %s, with\n%s.\n",
		runtime.NumCPU(), line("LC_ALL=C lscpu | sed -n 's/^Model name: *//p' | sort -u | paste -sd,"),
		humanize.IBytes(1024*uint64(numberIn(t, line("sed -n s/MemTotal://p /proc/meminfo")))), line("findmnt -no FSTYPE -T . | tail -1"), strings.Join(programs, ", "))
	text += fmt.Sprintf("Runs: %d. The large file has %s. The tree has %s files and %s.\n",
		*benchRuns, humanize.IBytes(uint64(scaled(largeSize))), humanize.Comma(int64(b.tree.files)), humanize.IBytes(uint64(b.tree.size)))
	if *benchScale != 1 {
		text += fmt.Sprintf("\n**All sizes and counts are %g times those named. The targets are meant for the full size.**\n", *benchScale)
	}
	if *benchProfile {
		text += "\n**rcfs was being profiled, which slows it.**\n"
	}
	return text
}
