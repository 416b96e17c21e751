package tree

import (
	"context"
	"strings"
)

// One commit of a purge removes at most so many names from the current tree, which bounds how long others wait for its lock.
const purgeBatch = 4096

// purgeCurrent removes a path from the current tree, and commits that. Each batch looks for the path anew, so it
// spares what is moved away meanwhile.
func (t *Tree) purgeCurrent(ctx context.Context, path string) error {
	for done := false; !done; {
		r := remover{tree: t, left: purgeBatch}
		err := t.change(frees, RootIno, func() (err error) {
			defer t.state.withoutUndo()()
			done, err = r.removePath(strings.Split(path[1:], "/"))
			return err
		})
		t.Invalidate(r.stale)
		if err != nil {
			return err
		}
		if err := t.committer.Sync(ctx); err != nil {
			return err
		}
	}
	return nil
}

// withoutUndo keeps edits from beginning an undo state until its result is called. st.mu is held throughout.
func (st *state) withoutUndo() (resume func()) {
	keep := st.undo.keep
	st.undo.keep = 0
	return func() { st.undo.keep = keep }
}

// remover is one batch. Its methods are called with state.mu held, and report whether they have got to the end.
type remover struct {
	tree  *Tree
	left  int
	stale Stale
}

func (r *remover) removePath(names []string) (done bool, _ error) {
	var dir uint64
	ino := uint64(RootIno)
	for _, name := range names {
		if len(name) > MaxName {
			return true, nil
		}
		n, err := r.tree.state.lookup(ino, name)
		if IsNotFound(err) {
			return true, nil
		} else if err != nil {
			return false, err
		}
		dir, ino = ino, n.Ino
	}
	return r.remove(Entry{Dir: dir, Name: names[len(names)-1], Ino: ino})
}

func (r *remover) remove(e Entry) (done bool, _ error) {
	st := r.tree.state
	n, err := st.inode(e.Ino)
	if err != nil {
		return false, err
	}
	if IsDir(n) {
		if done, err = r.empty(n.Ino); !done || err != nil {
			return false, err
		}
	}
	parent, err := st.directory(e.Dir)
	if err != nil || r.left == 0 {
		return false, err
	}
	r.left--
	st.unlink(&parent, e.Name, &n)
	if st.orphans[n.Ino] {
		delete(st.orphans, n.Ino)
		st.open.deleteInode(n.Ino)
		st.inodeCount--
	}
	r.stale.Names = append(r.stale.Names, e)
	r.stale.Attributes, r.stale.Content = append(r.stale.Attributes, e.Dir), append(r.stale.Content, n.Ino)
	return true, nil
}

func (r *remover) empty(dir uint64) (done bool, _ error) {
	var some []Entry
	for e, err := range r.tree.state.entries(dir) {
		if err != nil {
			return false, err
		}
		some = append(some, e)
		if len(some) > r.left { // then the last is not removed, which says that there are more
			break
		}
	}
	for _, e := range some {
		if done, err := r.remove(e); !done || err != nil {
			return false, err
		}
	}
	return true, nil
}
