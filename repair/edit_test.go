package repair

import (
	"errors"
	"math/rand/v2"
	"path"
	"slices"
	"syscall"

	"github.com/rcfs/rcfs/internal/tree"
)

// Each edit changes the volume and, if that succeeds, the reference.

func (w *world) latest() reference { return w.history[len(w.history)-1] }

func (w *world) edit(err error, change func(reference)) error {
	if err == nil {
		next := w.latest().clone()
		change(next)
		w.history = append(w.history, next)
	}
	return err
}

func (w *world) parent(p string) (dir uint64, name string) {
	return w.latest().names[path.Dir(p)], path.Base(p)
}

func (w *world) make(p string, mode uint32, target string) error {
	dir, name := w.parent(p)
	n, err := w.v.Tree().Make(dir, name, tree.Template{Inode: tree.Inode{Mode: mode, Target: target}})
	return w.edit(err, func(r reference) { r.names[p], r.files[n.Ino] = n.Ino, file{mode: mode, mtime: n.Mtime, data: target} })
}

// change takes the new mtime from the volume, whose clock has set it.
func (w *world) change(p string, err error, change func(*file)) error {
	return w.edit(err, func(r reference) {
		f := r.files[r.names[p]]
		n, err := w.v.Tree().Stat(r.names[p])
		check(w.t, err)
		f.mtime = n.Mtime
		change(&f)
		r.files[r.names[p]] = f
	})
}

func resized(data string, size int) []byte {
	return append([]byte(data), make([]byte, max(0, size-len(data)))...)[:size]
}

// Writes that are one longer than a multiple of this start with the same bytes.
const repeatedSizes = 300_000

func (w *world) write(p string, offset, length int) error {
	w.writes++
	data := make([]byte, length)
	seed := w.writes
	if length%repeatedSizes == 1 {
		seed = 0
	}
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(data)
	if length%3 == 1 && length%10 != 0 { // so that it can be compressed
		clear(data[length/2:])
	}
	return w.change(p, w.v.Tree().Write(w.latest().names[p], int64(offset), data), func(f *file) { f.data = overwritten(f.data, offset, data) })
}

func overwritten(old string, offset int, data []byte) string {
	content := resized(old, max(len(old), offset+len(data)))
	copy(content[offset:], data)
	return string(content)
}

// share does nothing where the kernel would refuse, or copy the bytes itself.
func (w *world) share(from string, start int, to string, offset, length int) error {
	source, target := w.latest().names[from], w.latest().names[to]
	if source == target {
		return nil
	}
	shared, err := w.v.Tree().Share(source, int64(start), target, int64(offset), int64(length))
	if errors.Is(err, syscall.EXDEV) || err == nil && shared == 0 {
		return nil
	}
	data := w.latest().files[source].data[start:][:shared]
	return w.change(to, err, func(f *file) { f.data = overwritten(f.data, offset, []byte(data)) })
}

func (w *world) create(p string, size int) error {
	if err := w.make(p, syscall.S_IFREG|0o644, ""); err != nil {
		return err
	}
	return w.write(p, 0, size)
}

func (w *world) truncate(p string, size int) error {
	_, err := w.v.Tree().SetAttributes(w.latest().names[p], tree.Attributes{Size: new(int64(size))})
	return w.change(p, err, func(f *file) { f.data = string(resized(f.data, size)) })
}

func (w *world) touch(p string, permissions uint32, mtime tree.Time) error {
	_, err := w.v.Tree().SetAttributes(w.latest().names[p], tree.Attributes{Permissions: &permissions, Mtime: &mtime})
	return w.change(p, err, func(f *file) { f.mode, f.mtime = f.mode&syscall.S_IFMT|permissions, mtime })
}

func (w *world) link(from, to string) error {
	dir, name := w.parent(to)
	_, err := w.v.Tree().Link(w.latest().names[from], dir, name)
	return w.edit(err, func(r reference) { r.names[to] = r.names[from] })
}

func (w *world) rename(from, to string) error {
	oldDir, oldName := w.parent(from)
	newDir, newName := w.parent(to)
	victim := w.latest().names[to]
	if victim == w.latest().names[from] {
		return nil
	}
	defer w.release(victim)
	return w.edit(w.v.Tree().Rename(oldDir, oldName, newDir, newName, tree.Replace), func(r reference) { r.move(from, to) })
}

func (w *world) remove(p string) error {
	dir, name := w.parent(p)
	ino := w.latest().names[p]
	defer w.release(ino)
	return w.edit(w.v.Tree().Remove(dir, name, w.latest().files[ino].isDir()), func(r reference) { delete(r.names, p) })
}

// release does what the kernel does with a file that is not open.
func (w *world) release(ino uint64) {
	if !slices.Contains(w.open, ino) {
		w.v.Tree().Release(ino)
	}
}

// sync acknowledges the last state, if it succeeds.
func (w *world) sync() error {
	err := w.v.Tree().Committer().Sync(w.t.Context())
	if err == nil {
		w.history = w.history[len(w.history)-1:]
	}
	return err
}
