package repair

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/zeebo/xxh3"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// file is what the reference knows of an inode. Its data is never changed in place.
type file struct {
	mode  uint32
	mtime tree.Time
	data  string // of a regular file or a symbolic link
}

func (f file) isDir() bool { return f.mode&syscall.S_IFMT == syscall.S_IFDIR }

// reference is a tree as plain maps.
type reference struct {
	names     map[string]uint64 // by path; "." is the root
	files     map[uint64]file
	snapshots map[string]string // the listing of each
}

func newReference() reference {
	return reference{map[string]uint64{".": tree.RootIno}, map[uint64]file{tree.RootIno: {mode: syscall.S_IFDIR | 0o755}}, map[string]string{}}
}

func (r reference) clone() reference {
	c := reference{maps.Clone(r.names), map[uint64]file{}, maps.Clone(r.snapshots)}
	for _, ino := range r.names {
		c.files[ino] = r.files[ino]
	}
	return c
}

// paths returns those of one type of file, in order.
func (r reference) paths(kind uint32) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.names)), func(p string) bool { return r.files[r.names[p]].mode&syscall.S_IFMT != kind })
}

func (r reference) move(from, to string) {
	for p, ino := range maps.Clone(r.names) {
		if rest, ok := strings.CutPrefix(p+"/", from+"/"); ok {
			delete(r.names, p)
			r.names[path.Join(to, rest)] = ino
		}
	}
}

// String lists the tree and its snapshots.
func (r reference) String() string { return fmt.Sprint(r.listing(), r.snapshots) }

// listing has one line for each name.
func (r reference) listing() string {
	var lines []string
	for p, ino := range r.names {
		f := r.files[ino]
		if f.isDir() {
			f.mtime = tree.Time{}
		}
		lines = append(lines, fmt.Sprintf("%s: inode %d, mode %o, mtime %d.%d, %d bytes, %x\n",
			p, ino&meta.MaxIno, f.mode, f.mtime.Sec, f.mtime.Nsec, len(f.data), xxh3.HashString(f.data)))
	}
	slices.Sort(lines)
	return strings.Join(lines, "")
}

// readTree reads all of a volume.
func readTree(v *core.Volume) (reference, error) {
	r, err := readFrom(v, tree.RootIno)
	snapshots, listErr := v.Tree().List(tree.SnapshotDirIno)
	if err := cmp.Or(err, listErr); err != nil {
		return r, err
	}
	for _, e := range snapshots[2:] {
		snapshot, err := readFrom(v, e.Ino)
		if r.snapshots[e.Name] = snapshot.listing(); err != nil {
			return r, fmt.Errorf("snapshot %q: %w", e.Name, err)
		}
	}
	return r, nil
}

func readFrom(v *core.Volume, root uint64) (reference, error) {
	r := newReference()
	r.names["."] = root
	for queue := []string{"."}; len(queue) > 0; queue = queue[1:] {
		ino := r.names[queue[0]]
		n, err := v.Tree().Stat(ino)
		if err != nil {
			return r, fmt.Errorf("%s: %w", queue[0], err)
		}
		f := file{mode: n.Mode, mtime: n.Mtime, data: n.Target}
		var entries []tree.Entry
		switch n.Mode & syscall.S_IFMT {
		case syscall.S_IFDIR:
			entries, err = v.Tree().List(ino)
		case syscall.S_IFREG:
			f.data, err = readFile(v, ino, n.Size)
		}
		if err != nil {
			return r, err
		}
		r.files[ino] = f
		for _, e := range entries[min(2, len(entries)):] {
			queue = append(queue, path.Join(queue[0], e.Name))
			r.names[queue[len(queue)-1]] = e.Ino
		}
	}
	return r, nil
}

func readFile(v *core.Volume, ino uint64, size int64) (string, error) {
	pieces, err := v.Tree().Read(ino, 0, size+1)
	return string(slices.Concat(pieces...)), err
}
