package tree

import "context"

// A directory is emptied so many names at a time.
const removalPage = 1024

// emptyIfDirectory readies a name for a file that is no directory.
func (e *editor) emptyIfDirectory(ctx context.Context, edit Edit, out *Outcome) error {
	if !IsDir(edit.Old) {
		return nil
	}
	n, err := e.tree.Lookup(e.dir, edit.Name)
	if err != nil || n.Ino != edit.Old.Ino {
		return errRaced
	}
	return e.empty(ctx, n.Ino, out)
}

// remove takes a name away, with all that is below it.
func (e *editor) remove(ctx context.Context, dir uint64, name string, out *Outcome) error {
	n, err := e.tree.Lookup(dir, name)
	if IsNotFound(err) {
		return nil
	}
	if err == nil && IsDir(n) {
		err = e.empty(ctx, n.Ino, out)
	}
	if err == nil {
		err = e.tree.Remove(dir, name, IsDir(n))
	}
	if err != nil {
		return err
	}
	if !IsDir(n) {
		out.Removed++
	}
	e.stale.Names = append(e.stale.Names, Entry{Dir: dir, Name: name})
	e.stale.Attributes, e.unlinked = append(e.stale.Attributes, dir, n.Ino), append(e.unlinked, n.Ino)
	if len(e.unlinked) >= removalPage {
		e.close()
	}
	return ctx.Err()
}

func (e *editor) empty(ctx context.Context, dir uint64, out *Outcome) error {
	for after := ""; ; {
		entries, err := e.tree.ListAfter(dir, after, removalPage)
		if err != nil || len(entries) == 0 {
			return err
		}
		for _, entry := range entries {
			if err := e.remove(ctx, dir, entry.Name, out); err != nil {
				return err
			}
			after = entry.Name
		}
	}
}
