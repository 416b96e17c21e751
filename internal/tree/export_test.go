package tree

// SetMaxStuck replaces [maxStuckChanges].
func (c *Committer) SetMaxStuck(changes int) {
	c.state.mu.Lock()
	defer c.state.mu.Unlock()
	c.maxStuck = changes
}
