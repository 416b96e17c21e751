// Package bench measures the built binary: against other systems, and over slow links.
//
// Run it with make bench; docs/performance.md gives the method. Like the integration tests it needs
// root, and uses the binary that RCFS_TEST_BINARY names.
package bench

import (
	"fmt"
	"os"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/harness"
)

func TestMain(m *testing.M) {
	if err := harness.Main(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

const mib = 1 << 20

// newVolume returns a volume below root that has no peers and is not initialised yet.
func newVolume(t testing.TB, root string) *harness.Volume {
	t.Helper()
	v := harness.NewVolume(t, root)
	t.Cleanup(v.CleanUp)
	return v
}
