package testbed

import "testing"

// skipIfShort is called by every helper that needs something of the machine, so that go test -short
// passes anywhere. Without -short, a helper that lacks what it needs fails the test.
func skipIfShort(t testing.TB, needs string) {
	t.Helper()
	if testing.Short() {
		t.Skip("skipped with -short: needs " + needs)
	}
}
