package tree

import (
	"maps"
	"slices"
	"strings"
	"syscall"
)

// List returns the entries of a directory: ".", "..", and then the others in the order of their names.
func (t *Tree) List(dir uint64) ([]Entry, error) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	n, err := t.state.inode(dir)
	if err != nil {
		return nil, err
	}
	list := []Entry{{Name: ".", Ino: dir, Type: syscall.S_IFDIR}, {Name: "..", Ino: n.Parent, Type: syscall.S_IFDIR}}
	for e, err := range t.state.entries(dir) {
		if err != nil {
			return nil, err
		}
		list = append(list, e)
	}
	slices.SortFunc(list[2:], func(a, b Entry) int { return CompareName(a, b.Name) })
	return list, nil
}

// CompareName orders an entry and a name as [Tree.List] does.
func CompareName(e Entry, name string) int { return strings.Compare(e.Name, name) }

// ListAfter returns up to limit entries that follow a name in that order, without "." and "..". The name
// need not exist. It reads no more of the index than it takes to find them.
func (t *Tree) ListAfter(dir uint64, name string, limit int) ([]Entry, error) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	return t.state.listAfter(dir, name, limit, func(Inode) {})
}

// Children is [Tree.ListAfter] with the attributes of each file, all as of one moment.
func (t *Tree) Children(dir uint64, after string, limit int) ([]Child, error) {
	st := t.state
	st.mu.RLock()
	defer st.mu.RUnlock()
	indexed := map[uint64]Inode{}
	entries, err := st.listAfter(dir, after, limit, func(n Inode) { indexed[n.Ino] = n })
	if err != nil {
		return nil, err
	}
	for _, g := range st.groups() {
		maps.DeleteFunc(indexed, func(ino uint64, _ Inode) bool { _, changed := g.inodes[ino]; return changed })
	}
	children := make([]Child, len(entries))
	for i, e := range entries {
		n, ok := indexed[e.Ino]
		if !ok {
			if n, err = st.inode(e.Ino); err != nil {
				return nil, err
			}
		}
		children[i] = Child{Name: e.Name, Inode: n}
	}
	return children, nil
}

// listAfter passes to seen the inodes that it has read from the index on the way.
func (st *state) listAfter(dir uint64, name string, limit int, seen func(Inode)) ([]Entry, error) {
	if _, err := st.inode(dir); err != nil {
		return nil, err
	}
	p := page{after: name, limit: limit}
	if dir == SnapshotDirIno {
		for _, e := range st.snapshotDirEntries() {
			p.offer(e)
		}
		return p.entries, nil
	}
	groups := st.groups()
	for child, err := range st.files.Children(dir, name) {
		if err != nil {
			return nil, err
		}
		if !changesName(groups, dir, child.Name) {
			seen(child.Inode)
			p.offer(Entry{Dir: dir, Name: child.Name, Ino: child.Inode.Ino, Type: child.Inode.Mode & syscall.S_IFMT})
		}
		if len(p.entries) == limit {
			break
		}
	}
	for e := range uncommittedEntries(groups, dir) {
		p.offer(e)
	}
	return p.entries, nil
}

// page keeps, in order, the first entries after a name among those that it is offered.
type page struct {
	after   string
	limit   int
	entries []Entry
}

func (p *page) offer(e Entry) {
	if e.Name <= p.after || len(p.entries) == p.limit && e.Name > p.entries[p.limit-1].Name {
		return
	}
	i, _ := slices.BinarySearchFunc(p.entries, e.Name, CompareName)
	p.entries = slices.Insert(p.entries, i, e)
	p.entries = p.entries[:min(len(p.entries), p.limit)]
}
