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
	// before is the inode that each of those names had before the group, or 0.
	before map[nameKey]uint64
	// pinned are the packs whose chunks it has taken from other files.
	pinned []pack.Ref
	// removals are those with which it begins, in order, and mixed says that something else has
	// followed. Deleting an inode that has no name counts as neither.
	removals []removal
	mixed    bool

	changes int       // a measure of its size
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
	if g.changes++; g.changes == 1 {
		g.began = time.Now()
	}
}

func (g *group) setInode(n meta.Inode) {
	g.mixed = true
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

// setEntry changes a name that points to the inode old, or with 0 to none.
func (g *group) setEntry(e meta.Entry, old uint64) {
	g.count()
	g.mixed = true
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
	g.mixed = true
	g.spans[ino] = g.spans[ino].overwrite(s)
}

// merge adds the changes of the group that follows.
func (g *group) merge(next *group) {
	g.stored = false
	if !g.mixed {
		g.removals = append(g.removals, next.removals...)
	}
	mixed := g.mixed || next.mixed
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
	g.mixed = mixed
}

func (g *group) deletes(ino uint64) bool {
	n, changed := g.inodes[ino]
	return changed && n == nil
}

// implies reports whether a record can do without an entry: it removes a name that was never
// committed, or one that goes with its inode. That keeps the record of rm -r short enough for
// full peers.
func (g *group) implies(e meta.Entry) bool {
	old := g.before[nameKey{e.Dir, e.Name}]
	return e.Ino == 0 && (old == 0 || g.deletes(old))
}

// Chunks returns the chunks that the group's files need.
func (g *group) Chunks() map[*pack.Pending]bool {
	needed := map[*pack.Pending]bool{}
	for _, written := range g.spans {
		for _, s := range written {
			if s.pending != nil {
				needed[s.pending] = true
			}
		}
	}
	return needed
}

// AddTo adds the group to the commit that has its chunks. It goes in the order of
// the inodes, which both compresses and indexes best.
func (g *group) AddTo(c *meta.Changes) {
	for _, ino := range slices.Sorted(maps.Keys(g.inodes)) {
		if n := g.inodes[ino]; n != nil {
			c.Inodes = append(c.Inodes, *n)
		} else {
			c.DeadInodes = append(c.DeadInodes, ino)
		}
	}
	for _, dir := range slices.Sorted(maps.Keys(g.entries)) {
		for _, name := range slices.Sorted(maps.Keys(g.entries[dir])) {
			if e := g.entries[dir][name]; !g.implies(e) {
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
}
