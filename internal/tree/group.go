package tree

import (
	"maps"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// group is the changes between two commits. Each is a final state rather than a step, so a
// lookup gets the same answer whether or not the index has applied the group yet.
type group struct {
	inodes  map[uint64]*meta.Inode           // nil for a deleted inode
	entries map[uint64]map[string]meta.Entry // Ino 0 for a removed name
	spans   map[uint64]spans
	// before has the inode that each changed name had before the group, or 0 if the name is new.
	before map[nameKey]uint64
	// pinned are the packs whose chunks [Tree.Share] has given to files of this group.
	pinned []pack.Ref
	// removals lists, in order, the names that were removed before the group had any other change, for
	// [Committer.CommitRemovals]. Deleting an inode that has no name is neither a removal nor another change.
	removals        []removal
	hasOtherChanges bool

	gains bool // it adds a name or content

	// earlier, unless nil, is the changes that come before an undo state, which comes before these. The state gets
	// its number and name when it is committed.
	earlier   *group
	undo      meta.Snapshot
	undoUntil int64
	expired   []uint64 // the undo states that go with its commit

	changes int       // roughly its number of rows, which bounds its memory
	began   time.Time // of the first change
	stored  bool      // it is on the peers, although the index could not take it
	lastIno uint64    // the highest inode made before it was closed
}

// So many bytes of an inode count as one more change.
const bytesPerChange = 256

func newGroup() *group {
	return &group{
		inodes: map[uint64]*meta.Inode{}, entries: map[uint64]map[string]meta.Entry{}, spans: map[uint64]spans{},
		before: map[nameKey]uint64{},
	}
}

func (g *group) count() {
	g.changes++
	if g.changes == 1 {
		g.began = time.Now()
	}
}

func (g *group) setInode(n meta.Inode) {
	g.hasOtherChanges = true
	if old := g.inodes[n.Ino]; old != nil {
		g.changes += max(0, len(n.Xattrs)-len(old.Xattrs)) / bytesPerChange
		*old = n
		return
	}
	g.count()
	g.changes += (len(n.Target) + len(n.Xattrs)) / bytesPerChange
	g.inodes[n.Ino] = new(n)
}

func (g *group) deleteInode(ino uint64) {
	g.count()
	g.inodes[ino] = nil
	delete(g.spans, ino)
}

// setEntry adds, changes or removes a name. old is the inode that the name has had so far, or 0.
func (g *group) setEntry(e meta.Entry, old uint64) {
	g.count()
	g.gains = g.gains || e.Ino != 0
	g.hasOtherChanges = true
	if _, changed := g.entries[e.Dir][e.Name]; !changed && old != 0 {
		g.before[nameKey{e.Dir, e.Name}] = old
	}
	if g.entries[e.Dir] == nil {
		g.entries[e.Dir] = map[string]meta.Entry{}
	}
	g.entries[e.Dir][e.Name] = e
}

func (g *group) overwrite(ino uint64, s span) {
	g.count()
	g.gains = g.gains || !s.isHole()
	g.hasOtherChanges = true
	g.spans[ino] = g.spans[ino].overwrite(s)
}

// merge adds the changes of the group that follows.
func (g *group) merge(next *group) {
	g.stored = false
	if !g.hasOtherChanges {
		g.removals = append(g.removals, next.removals...)
	}
	hasOtherChanges := g.hasOtherChanges || next.hasOtherChanges
	g.pinned = append(g.pinned, next.pinned...)
	for _, entries := range next.entries {
		for _, e := range entries {
			g.setEntry(e, next.before[nameKey{e.Dir, e.Name}])
		}
	}
	for ino, written := range next.spans {
		for _, s := range written {
			g.overwrite(ino, s)
		}
	}
	for ino, n := range next.inodes {
		if n == nil {
			g.deleteInode(ino)
		} else {
			g.setInode(*n)
		}
	}
	g.hasOtherChanges = hasOtherChanges
}

func (g *group) deletes(ino uint64) bool {
	n, changed := g.inodes[ino]
	return changed && n == nil
}

// isRedundant reports whether a record can do without an entry. That is so if the entry removes a name that
// was never committed, or one whose inode the record deletes, which removes its names too. Leaving those out
// keeps the record of rm -r short enough for full peers.
func (g *group) isRedundant(e meta.Entry) bool {
	old := g.before[nameKey{e.Dir, e.Name}]
	return e.Ino == 0 && (old == 0 || g.deletes(old))
}

// addChunks adds to a set the chunks that the group's files need.
func (g *group) addChunks(needed map[*pack.Pending]bool) {
	for _, written := range g.spans {
		for _, s := range written {
			if s.pending != nil {
				needed[s.pending] = true
			}
		}
	}
}

// edits returns the group's rows, once its chunks have their places. They are sorted by inode, since that
// compresses best and is the quickest to put into the index.
func (g *group) edits() (c meta.Edits) {
	for _, ino := range slices.Sorted(maps.Keys(g.inodes)) {
		if n := g.inodes[ino]; n != nil {
			c.Inodes = append(c.Inodes, *n)
		} else {
			c.DeadInodes = append(c.DeadInodes, ino)
		}
	}
	for _, dir := range slices.Sorted(maps.Keys(g.entries)) {
		for _, name := range slices.Sorted(maps.Keys(g.entries[dir])) {
			if e := g.entries[dir][name]; !g.isRedundant(e) {
				c.Entries = append(c.Entries, e)
			}
		}
	}
	for _, ino := range slices.Sorted(maps.Keys(g.spans)) {
		for _, s := range g.spans[ino] {
			e := meta.Extent{Ino: ino, Offset: s.start, Length: s.end - s.start}
			if s.stored != nil {
				e.Chunk, e.Skip = s.stored.ID, s.skip
			}
			if s.pending != nil {
				_, chunk := s.pending.Content()
				e.Chunk, e.Skip = chunk.ID, s.skip
			}
			c.Extents = append(c.Extents, e)
		}
	}
	return c
}
