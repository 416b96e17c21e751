package volume

import (
	"errors"
	"fmt"
	"path"
	"strings"
	"syscall"
	"unicode/utf8"
)

// Path is the path of a file from the volume's root, without a leading slash.
type Path string

// MarshalJSON writes a byte that is not UTF-8 as the lone surrogate U+DC00 plus the byte, as
// Python's os.fsdecode does, so that no two paths look alike.
func (p Path) MarshalJSON() ([]byte, error) {
	out := []byte{'"'}
	for rest := string(p); rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case r == utf8.RuneError && size == 1:
			out = fmt.Appendf(out, `\udc%02x`, rest[0])
		case r < ' ' || r == '"' || r == '\\' || r == 0x7f:
			out = fmt.Appendf(out, `\u%04x`, r)
		default:
			out = append(out, rest[:size]...)
		}
		rest = rest[size:]
	}
	return append(out, '"'), nil
}

// pathFinder finds the committed paths of inodes, and remembers those of directories.
type pathFinder struct {
	volume *Volume
	dirs   map[uint64]string
}

func newPathFinder(v *Volume) *pathFinder {
	f := &pathFinder{volume: v, dirs: map[uint64]string{RootIno: ""}}
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, e := range v.shelfEntries() {
		f.dirs[e.Ino] = path.Join(shelfName, e.Name)
	}
	return f
}

func (f *pathFinder) paths(ino uint64) ([]string, error) {
	names, err := f.volume.Index.Names(ino)
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, e := range names {
		if _, known := f.dirs[e.Dir]; !known {
			f.dirs[e.Dir] = "?" // stays if the directory is moved or removed meanwhile
			above, err := f.paths(e.Dir)
			if err != nil {
				return nil, err
			}
			if len(above) > 0 {
				f.dirs[e.Dir] = above[0]
			}
		}
		paths = append(paths, path.Join(f.dirs[e.Dir], e.Name))
	}
	return paths, nil
}

// walk returns the file at a path. It follows no symbolic link.
func (v *Volume) walk(p Path) (Inode, error) {
	n, err := v.Stat(RootIno)
	for name := range strings.SplitSeq(path.Clean("/"+string(p)), "/") {
		if name != "" && err == nil {
			n, err = v.Lookup(n.Ino, name)
		}
	}
	if errors.Is(err, syscall.ENOENT) {
		return n, fmt.Errorf("there is no file %q in the volume; give a path in the mount, or from the volume's root", string(p))
	}
	return n, err
}
