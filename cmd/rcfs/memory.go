package main

import (
	"os"
	"runtime"
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// The collector works harder near this size, so that garbage does not double the buffers.
const softMemoryLimit = 400 << 20

// tuneMemory readies the heap for file content, unless the user has set a limit.
func tuneMemory() {
	if os.Getenv("GOMEMLIMIT") == "" {
		adviseHugePages()
		debug.SetMemoryLimit(softMemoryLimit)
	}
}

// adviseHugePages asks for huge pages in the addresses that the heap will grow into, without touching
// them. All file content passes through large buffers there, which small pages make a third slower.
func adviseHugePages() {
	const piece = 16 << 20 // a small machine may refuse to map all at once
	percent := debug.SetGCPercent(-1)
	for range softMemoryLimit / piece {
		_ = unix.Madvise(make([]byte, piece), unix.MADV_HUGEPAGE) // the kernel may have none
	}
	debug.SetGCPercent(percent)
	runtime.GC()
}
