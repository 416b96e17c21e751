package history

import (
	"context"
	"errors"
	"maps"
	"syscall"

	"github.com/rcfs/rcfs/internal/tree"
)

// Kind is how two files at one path differ.
type Kind string

// The kinds. Two files that do not differ have "".
const (
	Added   Kind = "added"
	Removed Kind = "removed"
	// Modified is other content, another target of a symbolic link, or another device.
	Modified Kind = "modified"
	// Retyped is another type of file.
	Retyped Kind = "type"
	// Metadata is the same content with other attributes.
	Metadata Kind = "metadata"
)

// Difference is how a file differs from the one that was at its path.
type Difference struct {
	Kind Kind
	// Attributes names those that differ, of mode, owner, group, mtime and xattrs.
	Attributes []string
	// Uncompared files count as modified, since the bytes that would tell cannot be read.
	Uncompared bool
}

// differenceOf compares two files, of which one may be zero.
func (r Reader) differenceOf(ctx context.Context, before, after tree.Inode) (Difference, error) {
	switch {
	case before.Ino == after.Ino:
		return Difference{}, nil
	case before.Ino == 0:
		return Difference{Kind: Added}, nil
	case after.Ino == 0:
		return Difference{Kind: Removed}, nil
	case typeOf(before) != typeOf(after):
		return Difference{Kind: Retyped}, nil
	}
	d := Difference{Attributes: changedAttributes(before, after)}
	same, err := before.Target == after.Target && before.Rdev == after.Rdev, error(nil)
	if typeOf(before) == syscall.S_IFREG {
		same, err = r.Tree.SameContent(ctx, before, after)
	}
	d.Uncompared = errors.Is(err, tree.ErrUncompared)
	switch {
	case err != nil && !d.Uncompared && !errors.Is(err, syscall.ENOENT): // a current file may just have gone
		return d, err
	case !same:
		d.Kind = Modified
	case len(d.Attributes) > 0:
		d.Kind = Metadata
	}
	return d, nil
}

// changedAttributes leaves out what changes as a side effect: the times of access and change, the number of
// links, and the modification time of a directory.
func changedAttributes(a, b tree.Inode) (names []string) {
	note := func(name string, changed bool) {
		if changed {
			names = append(names, name)
		}
	}
	note("mode", a.Mode != b.Mode)
	note("owner", a.UID != b.UID)
	note("group", a.GID != b.GID)
	note("mtime", a.Mtime != b.Mtime && !tree.IsDir(a))
	note("xattrs", a.Xattrs != b.Xattrs && !maps.Equal(maps.Collect(tree.Xattrs(a)), maps.Collect(tree.Xattrs(b))))
	return names
}
