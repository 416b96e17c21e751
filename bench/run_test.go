//go:build bench

package bench

import "testing"

// TestCompare is what make bench runs.
func TestCompare(t *testing.T) { compareAll(t) }
