package history

import (
	"context"
	"errors"
	"strings"
	"syscall"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
)

// What a result, and a file that is only looked at, count toward the bytes of a page.
const (
	resultBytes = 200
	visitBytes  = 32
)

// lastName sorts after all names.
var lastName = strings.Repeat("\xff", tree.MaxName)

// node is a path in several trees at once.
type node struct {
	path format.Path
	// files has what is there in up to two trees.
	files [2]tree.Inode
	// lives has what is there in all snapshots, if the walk is through those.
	lives []life
}

// walker goes through the union of several trees, depth first and in the order of names, until a page is full.
type walker struct {
	Reader
	ctx      context.Context
	timeline Timeline
	shallow  bool
	visit    func(node) error

	bytes int
	last  format.Path // the path that filled the page
}

var errPageFull = errors.New("the page is full")

// weigh counts a file as part of the page.
func (w *walker) weigh(f File) {
	w.bytes += resultBytes + len(f.Path) + len(f.Inode.Xattrs) + len(f.Inode.Target)
}

// take visits a node, and then what is below it.
func (w *walker) take(n node) error {
	if err := w.visit(n); err != nil {
		return err
	}
	w.bytes += visitBytes
	if w.bytes >= pageBytes {
		w.last = n.path
		return errPageFull
	}
	if w.shallow {
		return nil
	}
	return w.below(n, nil)
}

// resume visits what is below a directory and follows a path. That need not exist any more.
func (w *walker) resume(dir node, after format.Path) error {
	return w.below(dir, namesOf(after)[len(namesOf(dir.path)):])
}

func (w *walker) below(dir node, after []string) error {
	var name string
	if len(after) > 0 {
		name = after[0]
	}
	if len(after) > 0 && !w.shallow {
		child, err := w.child(dir, name)
		if err != nil {
			return err
		}
		if err := w.below(child, after[1:]); err != nil {
			return err
		}
	}
	listings := w.listings(dir, name)
	for {
		child, ok, err := nextChild(dir, listings)
		if !ok {
			return err
		}
		if err := w.take(child); err != nil {
			return err
		}
	}
}

// child returns the node of one name in a directory.
func (w *walker) child(dir node, name string) (child node, err error) {
	child.path = join(dir.path, name)
	for i, n := range dir.files {
		if tree.IsDir(n) {
			if child.files[i], err = w.lookup(n.Ino, name); err != nil {
				return child, err
			}
		}
	}
	for _, above := range dir.lives {
		if above.fileType != syscall.S_IFDIR {
			continue
		}
		for e, err := range w.Tree.History().Entries(above.ino, name, name) {
			if err != nil {
				return child, err
			}
			if l, ok := w.timeline.enter(above, e); ok {
				child.lives = append(child.lives, l)
			}
		}
	}
	return child, nil
}

// throughAll returns a path in all snapshots, and as its first file in the current tree.
func (w *walker) throughAll(p format.Path) (n node, err error) {
	n.lives = []life{{Span: always, ino: tree.RootIno, fileType: syscall.S_IFDIR}}
	n.files[0], err = w.Tree.Stat(tree.RootIno)
	for _, name := range namesOf(p) {
		if err == nil {
			n, err = w.child(n, name)
		}
	}
	return n, err
}
