package tree

import (
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// A group with undo states in it is a chain of parts, each a group itself. The newest stands for the whole: its count
// of changes, and the time of the first, include the earlier ones.

// parts appends the parts of a group, newest first. A nil group has none.
func (g *group) parts(to []*group) []*group {
	for ; g != nil; g = g.earlier {
		to = append(to, g)
	}
	return to
}

// split puts an undo state between the changes so far and those to come.
func (g *group) split(now, until time.Time) {
	earlier := *g
	*g = *newGroup()
	g.changes, g.began = earlier.changes, earlier.began
	g.earlier, g.undo, g.undoUntil = &earlier, meta.Snapshot{Time: now.Unix()}, until.Unix()
}

// joinParts gives up the undo states in a group. It is then as if there had been none.
func (st *state) joinParts(g *group) {
	if g == nil || g.earlier == nil {
		return
	}
	whole := g.earlier
	st.joinParts(whole)
	whole.merge(g)
	whole.lastIno = g.lastIno
	*g = *whole
	st.undo.lastIno = 0
}

// followedBy returns a group with the changes of both, which are used up.
func (g *group) followedBy(next *group) *group {
	if next.earlier == nil {
		g.merge(next)
		return g
	}
	own := next.changes - next.earlier.changes
	next.earlier = g.followedBy(next.earlier)
	next.changes = next.earlier.changes + own
	return next
}

// Chunks returns the chunks that the files need, now or in an undo state.
func (g *group) Chunks() map[*pack.Pending]bool {
	needed := map[*pack.Pending]bool{}
	for _, part := range g.parts(nil) {
		part.addChunks(needed)
	}
	return needed
}

// AddTo adds the rows and the undo states to the record that has their chunks.
func (g *group) AddTo(c *meta.Changes) {
	for _, part := range slices.Backward(g.parts(nil)) {
		if part.earlier != nil {
			c.Snapshots = append(c.Snapshots, part.undo)
			c.Labels = append(c.Labels, meta.Label{Snapshot: part.undo.Number, UndoUntil: part.undoUntil, After: new(part.earlier.edits())})
		}
	}
	e := g.edits()
	c.Inodes, c.Entries, c.Extents, c.DeadInodes, c.DeadSnapshots = e.Inodes, e.Entries, e.Extents, e.DeadInodes, g.expired
}
