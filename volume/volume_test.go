package volume

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"testing/iotest"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/internal/tree"
)

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	seal.Memory = 64
	os.Exit(m.Run())
}

// fixture is a volume on three peers in memory.
type fixture struct {
	*Volume
	t     *testing.T
	dir   string
	peers mempeer.Set
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t, dir: t.TempDir()}
	spec, err := repo.NewSpec(repo.CodeSpec{Code: "rc"}, mempeer.Addresses(3))
	expect.NoError(t, err)
	_, err = core.Create(t.Context(), f.dir, spec, f.options())
	expect.NoError(t, err)
	f.open()
	t.Cleanup(func() { _ = f.parts().Close() })
	return f
}

func (f *fixture) options() core.Options {
	options := Options{WriteTimeout: time.Nanosecond}.internal()
	options.Peers.Wrap = f.peers.Wrap
	return options
}

func (f *fixture) open() {
	v, err := open(f.t.Context(), f.dir, f.options())
	expect.NoError(f.t, err)
	f.Volume = v
}

func (f *fixture) reopen() {
	expect.NoError(f.t, f.Close())
	f.open()
}

func (f *fixture) write(name string, data []byte) {
	f.t.Helper()
	expect.NoError(f.t, f.WriteFile(f.t.Context(), name, bytes.NewReader(data), 0o640))
}

func (f *fixture) symlink(name, target string) {
	f.t.Helper()
	link := template(syscall.S_IFLNK, 0o777)
	link.Target = target
	_, err := f.parts().Tree().Make(tree.RootIno, name, link)
	expect.NoError(f.t, err)
}

func (f *fixture) wantFile(name string, want []byte) {
	f.t.Helper()
	if got, err := fs.ReadFile(f.FS(), name); err != nil || !bytes.Equal(got, want) {
		f.t.Fatalf("%s has %d bytes, %v; want the %d written", name, len(got), err, len(want))
	}
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func TestFilesAndSnapshotsPassTestFS(t *testing.T) {
	f := newFixture(t)
	names := []string{"empty", "a/b/deep", "a/small", "ünï cödé"}
	for i, name := range names {
		f.write(name, noise(byte(i), 70*i))
	}
	f.symlink("link", "a/small")
	expect.NoError(t, fstest.TestFS(f.FS(), names...)) // uncommitted

	_, err := f.CreateSnapshot(t.Context(), "s")
	expect.NoError(t, err)
	f.write("later", nil)
	f.reopen()
	snapshot, err := f.SnapshotFS("s")
	expect.NoError(t, err)
	expect.NoError(t, fstest.TestFS(snapshot, names...))
	expect.NoError(t, fstest.TestFS(f.FS(), append(names, "later")...))
	_, err = fs.Stat(snapshot, "later")
	wantError(t, err, fs.ErrNotExist)
	_, err = f.SnapshotFS("typo")
	wantError(t, err, fs.ErrNotExist)
}

func TestFilesWrittenSideBySideReadBack(t *testing.T) {
	f := newFixture(t)
	var writers errgroup.Group
	for i := range 6 {
		writers.Go(func() error {
			return errors.Join(f.WriteFile(t.Context(), fmt.Sprint("new/dir/", i), bytes.NewReader(noise(byte(i), i<<20+i)), 0o600), f.Sync(t.Context()))
		})
	}
	expect.NoError(t, writers.Wait())
	f.reopen()
	for i := range 6 {
		f.wantFile(fmt.Sprint("new/dir/", i), noise(byte(i), i<<20+i))
	}
}

func TestFailedWriteLeavesTheOldFileAndNothingElse(t *testing.T) {
	f := newFixture(t)
	f.write("file", []byte("old"))
	broken := errors.New("the source broke")
	wantError(t, f.WriteFile(t.Context(), "file", io.MultiReader(bytes.NewReader(noise(1, 2<<20)), iotest.ErrReader(broken)), 0o600), broken)
	f.reopen()
	f.wantFile("file", []byte("old"))
	status, err := f.Status(t.Context())
	expect.NoError(t, err)
	expect.Equal(t, "the size of all files", status.LogicalBytes, 3)
}

func TestOpenFileOutlivesItsReplacement(t *testing.T) {
	f := newFixture(t)
	f.write("file", noise(1, 300))
	old, err := f.FS().Open("file")
	expect.NoError(t, err)
	f.write("file", noise(2, 10))
	expect.NoError(t, f.Sync(t.Context()))
	expect.NoError(t, iotest.TestReader(old, noise(1, 300)))
	expect.NoError(t, old.Close())

	expect.NoError(t, f.Sync(t.Context()))
	orphans, err := f.parts().Repo().Files().Orphans()
	expect.NoError(t, err)
	expect.Equal(t, "files without a name", len(orphans), 0)
}

func TestLostDataIsAnErrorAndNoMissingFile(t *testing.T) {
	f := newFixture(t)
	f.write("file", noise(1, 5000))
	f.reopen()
	for _, address := range mempeer.Addresses(2) {
		disk := f.peers.Disk(address)
		disk.Edit(disk.Names("packs-")[0], func([]byte) []byte { return nil })
	}
	if data, err := fs.ReadFile(f.FS(), "file"); err == nil || errors.Is(err, fs.ErrNotExist) || len(data) > 0 {
		t.Fatalf("got %d bytes, %v", len(data), err)
	}
	status, err := f.Status(t.Context())
	expect.NoError(t, err)
	expect.Equal(t, "the state", status.State, Unavailable)
	expect.Equal(t, "the damaged files", status.DamagedFiles, []Path{"file"})
}

func TestCloseReportsChangesThatItCannotCommit(t *testing.T) {
	f := newFixture(t)
	f.write("file", []byte("data"))
	for _, address := range mempeer.Addresses(2) {
		f.peers.Disk(address).SetAway(true)
	}
	if err := f.Close(); err == nil {
		t.Fatal("Close succeeded without a majority")
	}
	wantError(t, f.Sync(t.Context()), fs.ErrClosed)
	wantError(t, f.WriteFile(t.Context(), "more", strings.NewReader(""), 0o600), fs.ErrClosed)
	_, err := fs.ReadFile(f.FS(), "file")
	wantError(t, err, fs.ErrClosed)
}

func TestBadNamesAreRefused(t *testing.T) {
	f := newFixture(t)
	f.write("dir/file", nil)
	f.symlink("link", "dir")
	for name, want := range map[string]error{
		"": fs.ErrInvalid, ".": fs.ErrInvalid, "/a": fs.ErrInvalid, "a/../b": fs.ErrInvalid, "a/": fs.ErrInvalid, "a\x00": fs.ErrInvalid,
		"dir": syscall.EISDIR, "dir/file/below": syscall.ENOTDIR, "link/file": syscall.ENOTDIR, ".snapshots": syscall.EISDIR,
		".snapshots/s/file": syscall.EROFS, strings.Repeat("n", 256): syscall.ENAMETOOLONG,
	} {
		if err := f.WriteFile(t.Context(), name, strings.NewReader("data"), 0o600); !errors.Is(err, want) {
			t.Errorf("writing %q gave %v, want %v", name, err, want)
		}
	}
	if _, err := f.CreateSnapshot(t.Context(), "a/b"); err == nil {
		t.Error("a snapshot was given a name with a slash")
	}
	f.write("not \xff UTF-8", []byte("data"))
	f.reopen()
	f.wantFile("not \xff UTF-8", []byte("data"))
}

func TestLinksAreFollowedOnlyWithinTheVolume(t *testing.T) {
	f := newFixture(t)
	f.write("dir/file", []byte("data"))
	for name, target := range map[string]string{"inside": "dir/../dir/", "absolute": "/dir", "above": "../dir", "loop": "loop"} {
		f.symlink(name, target)
	}
	f.wantFile("inside/file", []byte("data"))
	for name, want := range map[string]error{"absolute/file": errLinkLeaves, "above/file": errLinkLeaves, "loop": syscall.ELOOP} {
		_, err := f.FS().Open(name)
		wantError(t, err, want)
	}
	target, err := fs.ReadLink(f.FS(), "absolute")
	expect.NoError(t, err)
	expect.Equal(t, "the target", target, "/dir")
}

// onRead calls a function when it is read, and is empty.
type onRead func()

func (do onRead) Read([]byte) (int, error) {
	do()
	return 0, io.EOF
}

func TestMountOrCancellationDuringAWriteLeavesTheOldFile(t *testing.T) {
	f := newFixture(t)
	f.write("file", []byte("old"))
	var endMount func()
	wantError(t, f.WriteFile(t.Context(), "file", onRead(func() { endMount, _ = f.parts().BeginMount() }), 0o600), ErrMounted)
	wantError(t, f.WriteFile(t.Context(), "dir/file", strings.NewReader(""), 0o600), ErrMounted)
	endMount()
	ctx, cancel := context.WithCancel(t.Context())
	wantError(t, f.WriteFile(ctx, "file", onRead(cancel), 0o600), context.Canceled)
	f.wantFile("file", []byte("old"))
	_, err := fs.Stat(f.FS(), "dir")
	wantError(t, err, fs.ErrNotExist)
}

func TestPeerThatComesBackGetsFragmentsAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		disk := f.peers.Disk(mempeer.Addresses(3)[2])
		disk.SetAway(true)
		f.write("without it", noise(1, 100))
		expect.NoError(t, f.Sync(t.Context()))
		disk.SetAway(false)
		time.Sleep(time.Minute)
		f.write("with it", noise(2, 100))
		expect.NoError(t, f.Sync(t.Context()))
		expect.Equal(t, "its fragments", len(disk.Names("packs-")), 1)
	})
}

func TestOpeningIsRefusedWithATypedError(t *testing.T) {
	dir := t.TempDir()
	create := func(name string, options Options) string {
		state := filepath.Join(dir, name)
		v, err := Create(t.Context(), state, []string{state + "1", state + "2"}, CodeSpec{}, options)
		expect.NoError(t, err)
		_, err = Open(t.Context(), state, options)
		wantError(t, err, ErrLocked)
		expect.NoError(t, v.Close())
		return state
	}
	encrypted, plain := create("encrypted", Options{Passphrase: "right"}), create("plain", Options{})
	for _, passphrase := range []string{"", "wrong"} {
		_, err := Open(t.Context(), encrypted, Options{Passphrase: passphrase})
		wantError(t, err, ErrWrongPassphrase)
	}
	if _, err := Open(t.Context(), plain, Options{Passphrase: "right"}); err == nil {
		t.Fatal("a plain volume was opened with a passphrase")
	}
	v, err := Open(t.Context(), plain, Options{ReadOnly: true})
	expect.NoError(t, err)
	wantError(t, v.WriteFile(t.Context(), "file", strings.NewReader(""), 0o600), syscall.EROFS)
	expect.NoError(t, v.Close())
}
