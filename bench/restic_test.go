package bench

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// resticStore is a local repository with its cache. It backs up where a mount is copied to, and
// dumps where a mount is read.
type resticStore struct {
	t    testing.TB
	root string
}

func newRestic(t testing.TB) resticStore {
	s := resticStore{t, t.TempDir()}
	s.script(s.root, "restic init")
	return s
}

func (s resticStore) script(dir, script string, args ...string) string {
	const setting = `export RESTIC_REPOSITORY=$1/repository RESTIC_CACHE_DIR=$1/cache RESTIC_PASSWORD=$2; shift 2; `
	return harness.Shell(s.t, dir, setting+script, append([]string{s.root, benchPassphrase}, args...)...)
}

func (s resticStore) writeFile(source string) {
	s.script(filepath.Dir(source), `restic backup "$1"`, filepath.Base(source))
	flushDisk(s.t)
}

func (s resticStore) readFile() { s.script(s.root, "restic dump latest /large >/dev/null") }

func (s resticStore) verifyFile(source string) {
	s.script(s.root, `restic dump -q latest /large | cmp - "$1"`, source)
}

func (s resticStore) copyTree(source string) bool {
	summary := s.script(source, "restic backup --json --quiet .")
	flushDisk(s.t)
	return !strings.Contains(summary, `"files_new":0,"files_changed":0,`)
}

func (s resticStore) tarTree() int64 {
	return numberIn(s.t, s.script(s.root, "restic dump -q latest / | wc -c"))
}

func (s resticStore) verifyTree(source string) {
	s.script(s.t.TempDir(), `restic restore latest --target . && diff -r --no-dereference "$1" .`, source)
}

func (s resticStore) dropCaches() { evict(s.t, s.root) }
