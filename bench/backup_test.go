package bench

import (
	"os"
	"path/filepath"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// manyFilesUnmounted takes a million files through backup and restore.
func (tr *trial) manyFilesUnmounted() {
	source, restored := filepath.Join(tr.t.TempDir(), "files"), tr.t.TempDir()
	for number := range int(scaled(1_000_000)) {
		name, data := smallFile(number)
		if number%filesPerDirectory == 0 {
			expect.NoError(tr.t, os.MkdirAll(filepath.Dir(filepath.Join(source, name)), 0o755))
		}
		expect.NoError(tr.t, os.WriteFile(filepath.Join(source, name), data, 0o644))
	}
	v := tr.newRcfs().v
	v.Unmount()
	do := func(j job, args ...string) { tr.recordCost(j, tr.costOf(j, func() { v.OK(args...) })) }
	do(backupJob, "backup", source)
	do(backupAgainJob, "backup", source)
	do(restoreJob, "restore", "/files", restored)
	harness.Tool(tr.t, "diff", "-r", source, filepath.Join(restored, "files"))
	do(purgeJob, "purge", "--yes", "/files/000")
}
