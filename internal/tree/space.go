package tree

// Space is what df shows, in bytes of files.
type Space struct {
	Total, Free int64
	Inodes      int64 // in use
}

// Space returns the room on the peers, after coding.
func (t *Tree) Space() (Space, error) {
	used, _, err := t.repo.Index().PackBytes()
	room := t.repo.Writer().Free()
	free := max(0, room-t.repo.Writer().UnstoredBytes()-t.repo.Writer().UnfinishedBytes())
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	return Space{Total: used + room, Free: free, Inodes: t.state.inodeCount}, err
}
