package codec

import "testing"

// rounds returns how many rounds of a test to run: a tenth of them with -short.
func rounds(full int) int {
	if testing.Short() {
		return max(full/10, 1)
	}
	return full
}

// tooLarge reports whether -short leaves out a shape, because planning for it is slow.
func tooLarge(n int) bool { return testing.Short() && n > 10 }
