package history

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// editor changes a volume at random. It has so few names, contents and times that they keep coming back.
type editor struct {
	*memvolume.Volume
	*rand.Rand
	snapshots int
}

var (
	// A dot sorts before a slash, and a zero after it.
	someNames    = []string{"a", "a.b", "a0", "b", "\xff"}
	someContents = [][]byte{nil, []byte("one text"), []byte("two text"), make([]byte, 9000), memvolume.Random(1, 9000), memvolume.Random(2, 9000)}
)

func pick[T any](e *editor, from []T) T { return from[e.IntN(len(from))] }

// seen is what a naive walk sees of a file.
type seen struct {
	tree.Inode
	content string
}

// naiveWalk lists and reads all of a tree.
func naiveWalk(v *memvolume.Volume, snapshot uint64) map[format.Path]seen {
	all := map[format.Path]seen{}
	var walk func(format.Path, uint64)
	walk = func(p format.Path, ino uint64) {
		n, err := v.Tree.Stat(ino)
		expect.NoError(v.T, err)
		content := n.Target
		switch typeOf(n) {
		case syscall.S_IFREG:
			pieces, err := v.Tree.Read(ino, 0, n.Size)
			expect.NoError(v.T, err)
			content = string(bytes.Join(pieces, nil))
		case syscall.S_IFDIR:
			entries, err := v.Tree.List(ino)
			expect.NoError(v.T, err)
			for _, e := range entries[2:] {
				walk(join(p, e.Name), e.Ino)
			}
		}
		all[p] = seen{n, content}
	}
	walk("", rootOf(snapshot))
	return all
}

func (e *editor) snapshot() {
	e.snapshots++
	_, err := e.Tree.CreateSnapshot(e.T.Context(), fmt.Sprint("s", e.snapshots), time.Now())
	expect.NoError(e.T, err)
}

// edit makes one change, or tries one that the tree refuses.
func (e *editor) edit() {
	files := naiveWalk(e.Volume, 0)
	paths := slices.Sorted(maps.Keys(files))
	dirs := slices.DeleteFunc(slices.Clone(paths), func(p format.Path) bool { return !tree.IsDir(files[p].Inode) })
	dir, name, p := files[pick(e, dirs)].Ino, pick(e, someNames), pick(e, paths)
	n, base, parent := files[p].Inode, path.Base(cmp.Or(string(p), name)), files[format.Path(path.Dir("/" + string(p))[1:])].Ino
	var err error
	switch e.IntN(16) {
	case 0, 1, 2:
		_, err = e.Tree.Make(dir, name, tree.Template{Inode: tree.Inode{Mode: syscall.S_IFDIR | 0o755}})
	case 3, 4:
		err = e.install(dir, name, pick(e, someContents))
	case 5: // as rsync does
		err = e.install(parent, base, []byte(files[p].content))
	case 6:
		_, err = e.Tree.Make(dir, name, tree.Template{Inode: tree.Inode{Mode: syscall.S_IFLNK | 0o777, Target: pick(e, someNames)}})
	case 7:
		_, err = e.Tree.Link(n.Ino, dir, name)
	case 8, 9:
		err = e.Tree.Rename(parent, base, dir, name, pick(e, []tree.OnCollision{tree.Replace, tree.Exchange}))
	case 10:
		err = e.Tree.Remove(parent, base, tree.IsDir(n))
		e.Tree.Release(n.Ino)
	case 11: // in place, and keeping size and time
		if err = e.Tree.Write(n.Ino, n.Size/2, make([]byte, min(n.Size/2, 3))); err == nil {
			_, err = e.Tree.SetAttributes(n.Ino, tree.Attributes{Mtime: &n.Mtime})
		}
	case 12:
		_, err = e.Tree.SetAttributes(n.Ino, pick(e, []tree.Attributes{
			{Permissions: new(uint32(0o700))}, {UID: new(e.Uint32N(2))}, {GID: new(e.Uint32N(2))}, {Size: new(int64(9000))}, {Size: new(int64(8))},
			{Mtime: &tree.Time{Sec: e.Int64N(2)}}, {Atime: &tree.Time{Sec: e.Int64()}},
		}))
	case 13:
		err = e.Tree.SetXattr(n.Ino, "user.note", pick(e, someNames), tree.XattrOptions{})
	case 14:
		e.Sync()
	case 15:
		e.repack()
	}
	if _, refused := errors.AsType[syscall.Errno](err); !refused {
		expect.NoError(e.T, err)
	}
}

// install puts a new inode in place, whose content a commit may cut in two.
func (e *editor) install(dir uint64, name string, content []byte) error {
	ino := e.Make(dir, "", syscall.S_IFREG|0o644)
	defer e.Tree.Release(ino)
	cut := e.IntN(len(content) + 1)
	expect.NoError(e.T, e.Tree.Write(ino, 0, content[:cut]))
	if e.IntN(4) == 0 {
		e.Sync()
	}
	expect.NoError(e.T, e.Tree.Write(ino, int64(cut), content[cut:]))
	_, err := e.Tree.SetAttributes(ino, tree.Attributes{Mtime: new(tree.Time)})
	expect.NoError(e.T, err)
	return e.Tree.Install(ino, dir, name)
}

// repack moves all chunks, and trims those of which only parts are needed.
func (e *editor) repack() {
	e.Sync()
	var packs []meta.Pack
	for p, err := range e.Repo.Index().Packs() {
		expect.NoError(e.T, err)
		packs = append(packs, p)
	}
	_, err := e.Repo.Repack(e.T.Context(), packs)
	expect.NoError(e.T, err)
}
