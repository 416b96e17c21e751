package fs

import (
	"log/slog"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/rcfs/rcfs/internal/tree"
)

// invalidate has the kernel drop what a change has outdated. Names go first: that waits for the lookups under way
// in their directory, so afterwards the references include every inode that was given out in its old state.
func (f *filesystem) invalidate(server *fuse.Server, stale tree.Stale) {
	const attributesOnly = -1
	for _, e := range stale.Names {
		if f.referenced(e.Dir) {
			noteNotified(server.EntryNotify(e.Dir, e.Name))
		}
	}
	for _, dir := range stale.Within {
		if f.referenced(dir) {
			noteNotified(server.EntryNotify(dir, ".")) // which only waits, since no directory has that name cached
		}
	}
	for _, ino := range stale.Attributes {
		if f.referenced(ino) {
			noteNotified(server.InodeNotify(ino, attributesOnly, 0))
		}
	}
	for _, ino := range stale.Content {
		if f.referenced(ino) {
			noteNotified(server.InodeNotify(ino, 0, 0))
		}
	}
}

func (f *filesystem) referenced(ino uint64) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return ino == tree.RootIno || f.references[ino] > 0
}

// noteNotified logs a failure. ENOENT only says that the kernel has nothing to drop.
func noteNotified(result fuse.Status) {
	if !result.Ok() && result != fuse.ENOENT && logLimit.Allow() {
		slog.Error("the kernel was not told of a change, and may show the old state", "result", result)
	}
}
