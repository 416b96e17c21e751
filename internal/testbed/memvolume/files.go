package memvolume

import (
	"bytes"
	"errors"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/tree"
)

// Make creates an empty file with a mode, and returns its inode.
func (v *Volume) Make(dir uint64, name string, mode uint32) uint64 {
	v.T.Helper()
	n, err := v.Tree.Make(dir, name, tree.Template{Inode: tree.Inode{Mode: mode}})
	expect.NoError(v.T, err)
	return n.Ino
}

// Mkdir creates a directory, and returns its inode.
func (v *Volume) Mkdir(dir uint64, name string) uint64 {
	v.T.Helper()
	return v.Make(dir, name, syscall.S_IFDIR|0o755)
}

// Create makes a regular file in the root, and returns its inode.
func (v *Volume) Create(name string, content []byte) uint64 {
	v.T.Helper()
	ino := v.Make(tree.RootIno, name, syscall.S_IFREG|0o644)
	expect.NoError(v.T, v.Tree.Write(ino, 0, content))
	return ino
}

// Delete removes a file from the root, and releases it.
func (v *Volume) Delete(name string) {
	v.T.Helper()
	ino := v.Stat(name).Ino
	expect.NoError(v.T, v.Tree.Remove(tree.RootIno, name, false))
	v.Tree.Release(ino)
}

// Sync commits the tree's changes.
func (v *Volume) Sync() {
	v.T.Helper()
	expect.NoError(v.T, v.Tree.Committer().Sync(v.T.Context()))
}

// Stat returns the attributes of the file at a path.
func (v *Volume) Stat(path string) tree.Inode {
	v.T.Helper()
	n, err := v.Tree.Walk(format.Path(path))
	expect.NoError(v.T, err)
	return n
}

// ExpectContent checks the bytes of the file at a path.
func (v *Volume) ExpectContent(path string, want []byte) {
	v.T.Helper()
	pieces, err := v.Tree.Read(v.Stat(path).Ino, 0, int64(len(want))+1)
	expect.NoError(v.T, err)
	ExpectBytes(v.T, path, bytes.Join(pieces, nil), want)
}

// ExpectBytes compares bytes that are too many to print.
func ExpectBytes(t testing.TB, what string, got, want []byte) {
	t.Helper()
	if bytes.Equal(got, want) {
		return
	}
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	t.Fatalf("%s has %d bytes, want %d; they differ from offset %d", what, len(got), len(want), at)
}

// ExpectError checks that err matches want, as [errors.Is] does.
func ExpectError(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("the error is %v, want %v", err, want)
	}
}
