// Package integration tests the built binary, on real mounts and against a real sshd.
//
// The tests need root, for small filesystems, chroots and a second user. They run in mount and
// process namespaces of their own, so that nothing they start or mount can outlive them.
package integration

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
