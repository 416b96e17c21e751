package volume

import "fmt"

// NameOf returns a path of an inode for a message, or false if it has none any more.
func (v *Volume) NameOf(ino uint64) (string, bool) {
	if !v.named(ino) {
		return "", false
	}
	if paths, err := newPathFinder(v).paths(ino); err == nil && len(paths) > 0 {
		return paths[0], true
	}
	return fmt.Sprint("the file with inode number ", ino), true
}
