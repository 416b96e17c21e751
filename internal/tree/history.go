package tree

import "github.com/rcfs/rcfs/meta"

// History returns the committed past of the tree.
func (t *Tree) History() meta.History { return t.repo.History() }

// CommittedNames returns the entries that point to an inode, as of the last commit.
func (t *Tree) CommittedNames(ino uint64) ([]Entry, error) { return t.repo.Files().Names(ino) }

// Uncommitted returns the names that have changed since the last commit, and the committed inodes that have.
func (t *Tree) Uncommitted() (names []Entry, inodes []uint64) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	for _, g := range t.state.groups() {
		for _, entries := range g.entries {
			for _, e := range entries {
				names = append(names, e)
			}
		}
		for ino, n := range g.inodes {
			if n != nil && ino <= t.state.lastIndexedIno {
				inodes = append(inodes, ino)
			}
		}
	}
	return names, inodes
}
