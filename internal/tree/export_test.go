package tree

// SetMaxStuck replaces [maxStuckChanges].
func (c *Committer) SetMaxStuck(changes int) {
	c.state.mu.Lock()
	defer c.state.mu.Unlock()
	c.maxStuck = changes
}

// WalkSet is a set of walks.
type WalkSet map[*walk]bool

// Walks adds to a set the walks that the scans have now. Each has listed a directory, or will.
func (t *Tree) Walks(set WalkSet) {
	t.scans.mu.Lock()
	defer t.scans.mu.Unlock()
	for _, s := range t.scans.list {
		set[s.walk] = true
	}
}
