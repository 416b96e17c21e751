package tree

// ResolveAround looks a file up, calls between, and then looks up its extents, all as one read does.
func (t *Tree) ResolveAround(ino uint64, between func()) error {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	n, err := t.state.regularFile(ino)
	if err != nil {
		return err
	}
	between()
	_, err = t.state.spansOf(ino, 0, n.Size)
	return err
}
