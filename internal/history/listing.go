package history

import (
	"syscall"

	"github.com/rcfs/rcfs/internal/tree"
)

// listing reads one directory in the order of its names.
type listing struct {
	// fetch returns the next few items. Those of one name come together.
	fetch func(after string) (items []item, last string, more bool, err error)
	items []item
	after string
	more  bool
}

// item is a name in a directory, and what that adds to its node.
type item struct {
	name string
	add  func(*node)
}

// listings returns one for each directory that a node is.
func (w *walker) listings(dir node, after string) (all []*listing) {
	for side, n := range dir.files {
		if tree.IsDir(n) {
			all = append(all, &listing{after: after, more: true, fetch: func(after string) ([]item, string, bool, error) {
				return w.listFiles(n.Ino, side, after)
			}})
		}
	}
	for _, l := range dir.lives {
		if l.fileType == syscall.S_IFDIR {
			all = append(all, &listing{after: after, more: true, fetch: func(after string) ([]item, string, bool, error) {
				return w.listLives(l, after)
			}})
		}
	}
	return all
}

func (w *walker) listFiles(dir uint64, side int, after string) (items []item, last string, more bool, err error) {
	children, err := w.Tree.Children(dir, after, namesPerQuery)
	if tree.IsNotFound(err) && !tree.InSnapshot(dir) { // it has just been removed
		return nil, "", false, nil
	}
	if err != nil {
		return nil, "", false, err
	}
	for i := range children {
		last = children[i].Name
		items = append(items, item{last, func(n *node) { n.files[side] = children[i].Inode }})
	}
	return items, last, len(children) == namesPerQuery, w.ctx.Err()
}

func (w *walker) listLives(dir life, after string) (items []item, last string, more bool, err error) {
	var rows int
	for e, err := range w.Tree.History().Entries(dir.ino, after+"\x00", lastName) {
		if err != nil {
			return nil, "", false, err
		}
		if rows >= namesPerQuery && e.Row.Name != last {
			more = true
			break
		}
		rows, last = rows+1, e.Row.Name
		if l, ok := w.timeline.enter(dir, e); ok {
			items = append(items, item{last, func(n *node) { n.lives = append(n.lives, l) }})
		}
	}
	return items, last, more, w.ctx.Err()
}

// nextChild takes the first name that any listing has out of all of them.
func nextChild(dir node, listings []*listing) (child node, ok bool, err error) {
	var name string
	for _, l := range listings {
		for len(l.items) == 0 && l.more {
			if l.items, l.after, l.more, err = l.fetch(l.after); err != nil {
				return child, false, err
			}
		}
		if len(l.items) > 0 && (!ok || l.items[0].name < name) {
			name, ok = l.items[0].name, true
		}
	}
	if !ok {
		return child, false, nil
	}
	child.path = join(dir.path, name)
	for _, l := range listings {
		for ; len(l.items) > 0 && l.items[0].name == name; l.items = l.items[1:] {
			l.items[0].add(&child)
		}
	}
	return child, true, nil
}
