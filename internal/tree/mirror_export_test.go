package tree

import "github.com/rcfs/rcfs/meta"

// AddOpenGroupTo gives the rows that the next commit would have, without the places of new chunks.
func (t *Tree) AddOpenGroupTo(rows *meta.Changes) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	t.state.open.AddTo(rows)
}
