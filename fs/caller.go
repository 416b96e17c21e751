package fs

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/rcfs/rcfs/internal/tree"
)

// losesSetGID returns the file of a request, and whether that has a setgid bit which the caller
// may not keep through a change: only root and the file's group may.
func (f *filesystem) losesSetGID(in *fuse.InHeader) (tree.Inode, bool) {
	if in.Uid == 0 {
		return tree.Inode{}, false
	}
	n, _ := f.tree.Stat(in.NodeId) // the change will meet any error
	return n, n.Mode&syscall.S_ISGID != 0 && in.Gid != n.GID && !inGroup(in.Pid, n.GID)
}

// inGroup looks among the supplementary groups of a thread, which a request does not carry.
func inGroup(thread, gid uint32) bool {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", thread)) // in doubt it is not
	_, rest, _ := strings.Cut(string(status), "\nGroups:")
	groups, _, _ := strings.Cut(rest, "\n")
	return slices.Contains(strings.Fields(groups), fmt.Sprint(gid))
}
