package tree

import (
	"context"
	"syscall"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// withAttributes returns n with the attributes of another file.
func withAttributes(n, from Inode) Inode {
	from.Ino, from.Nlink, from.Parent, from.Size, from.Allocated = n.Ino, n.Nlink, n.Parent, n.Size, n.Allocated
	return from
}

// checkUnchanged returns errRaced unless a name leads to a file that is exactly as it was. Whatever changes a
// file's content changes its inode too.
func (st *state) checkUnchanged(dir uint64, name string, old Inode) error {
	n, err := st.lookup(dir, name)
	if err == nil && n != old {
		return errRaced
	}
	return err
}

func (e *editor) putAttributes(edit Edit, out *Outcome) error {
	st := e.tree.state
	return e.tree.change(alters, e.dir, func() error {
		if err := st.checkUnchanged(e.dir, edit.Name, edit.Old); err != nil {
			return err
		}
		st.open.setInode(withAttributes(edit.Old, edit.File))
		out.Ino, e.stale.Attributes = edit.Old.Ino, append(e.stale.Attributes, edit.Old.Ino)
		return nil
	})
}

// mayEditInPlace reports whether a file may get other attributes. If it has other names, those may be outside the
// mirror, and must not change.
func mayEditInPlace(edit Edit) bool {
	return edit.Old.Nlink == 1 || SameAttributes(edit.Old, edit.File)
}

func (e *editor) putFile(ctx context.Context, edit Edit, out *Outcome) error {
	if isRegular(edit.File) && isRegular(edit.Old) && edit.Old.Size == int64(len(edit.Data)) {
		same, reliable, err := e.compare(edit.Old.Ino, 0, edit.Data)
		if err != nil {
			return err
		}
		out.SameContent = same
		if reliable && mayEditInPlace(edit) {
			return e.putAttributes(edit, out)
		}
	}
	if !IsDir(edit.File) {
		if err := e.emptyIfDirectory(ctx, edit, out); err != nil {
			return err
		}
	}
	if len(edit.Data) == 0 {
		return e.tree.change(grows, e.dir, func() error { return e.create(edit, nil, out) })
	}
	if err := e.tree.committer.admitData(int64(len(edit.Data))); err != nil {
		return err
	}
	return e.tree.repo.Writer().WriteChunk(edit.Data, func(content *pack.Pending) error {
		return e.tree.apply(func() error { return e.create(edit, content, out) })
	})
}

// create is called with state.mu held.
func (e *editor) create(edit Edit, content *pack.Pending, out *Outcome) error {
	st := e.tree.state
	if InSnapshot(e.dir) {
		return syscall.EROFS
	}
	if st.lastIno == meta.MaxIno {
		return syscall.ENOSPC
	}
	size := int64(len(edit.Data))
	n := Inode{Ino: st.lastIno + 1, Nlink: 1, Size: size + int64(len(edit.File.Target)), Allocated: size}
	if IsDir(edit.File) {
		n.Nlink, n.Size = 2, directorySize
		if old, err := st.lookup(e.dir, edit.Name); err == nil && IsDir(old) && !InSnapshot(old.Ino) {
			st.open.setInode(withAttributes(old, edit.File))
			out.Ino, e.stale.Attributes = old.Ino, append(e.stale.Attributes, old.Ino)
			return nil
		}
	}
	if err := e.install(edit.Name, withAttributes(n, edit.File)); err != nil {
		return err
	}
	st.lastIno++
	st.inodeCount++
	if content != nil {
		st.open.overwrite(n.Ino, span{end: size, pending: content})
	}
	out.Ino = n.Ino
	return nil
}

// install gives a name to n, whose link count includes it. It replaces what has the name, unless that is a
// directory with entries. It is called with state.mu held.
func (e *editor) install(name string, n Inode) error {
	st := e.tree.state
	parent, err := st.directory(e.dir)
	if err != nil {
		return err
	}
	switch old, err := st.lookup(e.dir, name); {
	case IsNotFound(err):
	case err != nil:
		return err
	case old.Ino == n.Ino:
		return nil
	default:
		if err := st.checkRemovable(old, IsDir(old)); err != nil {
			return err
		}
		st.unlink(&parent, name, &old)
		e.stale.Attributes, e.unlinked = append(e.stale.Attributes, old.Ino), append(e.unlinked, old.Ino)
	}
	ctime := n.Ctime
	st.attach(&parent, name, &n)
	n.Ctime = ctime
	st.open.setInode(n)
	e.stale.Names = append(e.stale.Names, Entry{Dir: e.dir, Name: name})
	return nil
}

func (e *editor) putLink(ctx context.Context, edit Edit, out *Outcome) error {
	if err := e.emptyIfDirectory(ctx, edit, out); err != nil {
		return err
	}
	return e.tree.change(grows, max(e.dir, edit.From), func() error {
		n, err := e.tree.state.inode(edit.From)
		if err != nil {
			return err
		}
		if IsDir(n) || n.Nlink == 0 {
			return errRaced
		}
		n.Nlink++
		out.Ino, e.stale.Attributes = n.Ino, append(e.stale.Attributes, n.Ino)
		return e.install(edit.Name, n)
	})
}
