package tree

import (
	"maps"
	"slices"
)

// originXattr is the name under which an inode keeps its origin. No program can ask for it.
const originXattr = ""

// Origin returns what a backup has noted of the file that it has copied, if it has noted anything.
func Origin(n Inode) (origin string, noted bool) { return xattr(n, originXattr) }

// WithOrigin returns an inode with such a note.
func WithOrigin(n Inode, origin string) Inode {
	putXattr(&n, originXattr, &origin)
	return n
}

// SameAttributes reports whether two inodes differ in nothing that a copy keeps. It does not compare their content.
func SameAttributes(a, b Inode) bool {
	return a.Mode == b.Mode && a.UID == b.UID && a.GID == b.GID && a.Rdev == b.Rdev && a.Mtime == b.Mtime && a.Target == b.Target &&
		(a.Size == b.Size || IsDir(a)) && (a.Xattrs == b.Xattrs || maps.Equal(maps.Collect(Xattrs(a)), maps.Collect(Xattrs(b))))
}

// WithXattrs returns an inode with some more extended attributes, and the names of those that the tree cannot keep.
func WithXattrs(n Inode, all map[string]string) (_ Inode, refused []string) {
	for _, name := range slices.Sorted(maps.Keys(all)) {
		with := n
		listSize := putXattr(&with, name, new(all[name]))
		if checkXattrName(name) != nil || listSize > maxXattr || len(with.Xattrs) > maxXattrs {
			refused = append(refused, name)
		} else {
			n = with
		}
	}
	return n, refused
}
