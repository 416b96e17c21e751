package tree

import (
	"cmp"
	"slices"
	"strings"
	"syscall"
)

// walkOrder is an order in which programs take the entries of a directory. All go depth first.
type walkOrder int

const (
	byName     walkOrder = iota // tar, diff, find, and whatever else follows readdir or sorts
	byInode                     // cp
	filesFirst                  // rsync: the files by name, and then the directories
	walkOrders
)

func isDirEntry(e Entry) bool { return e.Type == syscall.S_IFDIR }

func (o walkOrder) compare(a, b Entry) int {
	switch {
	case o == byInode && a.Ino != b.Ino:
		return cmp.Compare(a.Ino, b.Ino)
	case o == filesFirst && isDirEntry(a) && !isDirEntry(b):
		return 1
	case o == filesFirst && !isDirEntry(a) && isDirEntry(b):
		return -1
	}
	return strings.Compare(a.Name, b.Name)
}

// No path is followed further up than this. Entries that are read during a rename could form a loop.
const maxDepth = 256

// entryPath is the entries that lead to a file, from the root of its tree down.
type entryPath []Entry

// pathOf returns a committed path of a file, or nil. Only prefetching may go by it.
func (t *Tree) pathOf(ino uint64) (path entryPath) {
	for len(path) < maxDepth {
		names, _ := t.repo.Files().Names(ino)
		if len(names) == 0 {
			break
		}
		path, ino = append(path, names[0]), names[0].Dir
	}
	slices.Reverse(path)
	return path
}

// sharedDepth returns the place in both paths of the lowest directory that holds both files, or -1.
func sharedDepth(a, b entryPath) int {
	depth := 0
	for depth < min(len(a), len(b)) && a[depth].Dir == b[depth].Dir {
		depth++
	}
	return depth - 1
}

// walk goes through the regular files that follow one, as a program would.
type walk struct {
	order walkOrder
	list  func(dir uint64) []Entry
	above entryPath // the part of the first file's path that the walk has yet to return to
	left  []Entry   // what is to come before that, the next one last
}

// next returns the next file. It gives up when it has used up steps, one for each entry that it takes.
func (w *walk) next(steps *int) (ino uint64, ok bool) {
	for ; *steps > 0; *steps-- {
		if len(w.left) == 0 && len(w.above) == 0 {
			break
		}
		if len(w.left) == 0 {
			passed := w.above[len(w.above)-1]
			w.above = w.above[:len(w.above)-1]
			w.push(passed.Dir, func(e Entry) bool { return w.order.compare(e, passed) > 0 })
			continue
		}
		e := w.left[len(w.left)-1]
		w.left = w.left[:len(w.left)-1]
		switch e.Type {
		case syscall.S_IFDIR:
			w.push(e.Ino, func(Entry) bool { return true })
		case syscall.S_IFREG:
			*steps--
			return e.Ino, true
		}
	}
	return 0, false
}

// push makes some entries of a directory come next.
func (w *walk) push(dir uint64, wanted func(Entry) bool) {
	before := len(w.left)
	for _, e := range w.list(dir) {
		if wanted(e) {
			w.left = append(w.left, e)
		}
	}
	slices.SortFunc(w.left[before:], func(a, b Entry) int { return w.order.compare(b, a) })
}

// committedEntries returns the entries that the index has of a directory, as far as they can be read.
func (t *Tree) committedEntries(dir uint64) (entries []Entry) {
	for e, err := range t.repo.Files().Entries(dir) {
		if err == nil {
			entries = append(entries, e)
		}
	}
	return entries
}
