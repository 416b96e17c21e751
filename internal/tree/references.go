package tree

import "sync"

// references counts the holders of each inode, which are the kernel and open files. An inode
// that has lost its last name is deleted when its last holder releases it.
type references struct {
	mu     sync.Mutex // taken before state.mu
	counts map[uint64]int
}

// Hold keeps an inode from being deleted until [Tree.Release]. If the inode can have lost its last
// name since the caller found it, the caller must check afterwards that it still exists.
func (t *Tree) Hold(ino uint64) {
	t.references.mu.Lock()
	defer t.references.mu.Unlock()
	t.references.counts[ino]++
}

// Release undoes one [Tree.Hold], if there is any. An inode that then has neither a holder nor a
// name is deleted.
func (t *Tree) Release(ino uint64) {
	t.references.mu.Lock()
	t.references.counts[ino]--
	if t.references.counts[ino] <= 0 {
		delete(t.references.counts, ino)
	}
	t.references.mu.Unlock()
	t.deleteIfUnused(ino)
}

func (t *Tree) deleteIfUnused(ino uint64) {
	t.references.mu.Lock()
	defer t.references.mu.Unlock()
	if t.references.counts[ino] > 0 {
		return
	}
	t.state.mu.Lock()
	defer t.state.mu.Unlock()
	if t.state.orphans[ino] {
		delete(t.state.orphans, ino)
		t.state.open.deleteInode(ino)
		t.state.inodeCount--
		t.committer.noteChange()
	}
}

// DropOldOrphans deletes the files that were open and had no name when an earlier process died.
func (c *Committer) DropOldOrphans() {
	c.state.mu.Lock()
	defer c.state.mu.Unlock()
	c.state.dropOldOrphans()
}

func (st *state) dropOldOrphans() {
	for _, ino := range st.oldOrphans {
		st.open.deleteInode(ino)
		st.inodeCount--
	}
	st.oldOrphans = nil
}
