package peers

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

func readAll(ctx context.Context, s Store, name string) (string, error) {
	spans := []Span{{Data: make([]byte, 100)}}
	err := s.Read(ctx, name, spans)
	return string(spans[0].Data), err
}

// openOnServer counts the handles that any process has of files in a directory.
func openOnServer(dir string) (count int) {
	links, _ := filepath.Glob("/proc/[0-9]*/fd/*")
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, dir+"/") {
			count++
		}
	}
	return count
}

func TestKeptHandleServesOnlyThoseWhoAskAndNotForLong(t *testing.T) {
	t.Parallel()
	h := newHost(t, testbed.ServerOptions{})
	s, keep := h.open(t, 0), KeepOpen(t.Context())
	want := func(content string) {
		t.Helper()
		if got, err := readAll(keep, s, "a"); got != content || err != nil {
			t.Fatalf("got %q and %v, want %q", got, err, content)
		}
	}
	wantError(t, errorOf(readAll(keep, s, "a")), fs.ErrNotExist)
	check(t, os.WriteFile(h.server.Dir("a"), []byte("first"), 0o600))
	want("first")
	put(t, s, "a", []byte("second"))
	want("second")
	check(t, s.Delete(t.Context(), "a"))
	wantError(t, errorOf(readAll(keep, s, "a")), fs.ErrNotExist)

	// A handle may expire between two reads on a busy machine, but not every time.
	eventually(t, "a read has used the handle of the one before", func() bool {
		put(t, s, "a", []byte("third"))
		want("third")
		check(t, os.Remove(h.server.Dir("a")))
		wantError(t, errorOf(readAll(t.Context(), s, "a")), fs.ErrNotExist)
		got, _ := readAll(keep, s, "a")
		return got == "third"
	})
	eventually(t, "the handle is given up although it is in use", func() bool { return errorOf(readAll(keep, s, "a")) != nil })
	eventually(t, "it is closed", func() bool { return openOnServer(h.server.Dir("")) == 0 })
}

func TestKeptHandlesAreBounded(t *testing.T) {
	t.Parallel()
	h := newHost(t, testbed.ServerOptions{})
	s := h.open(t, 0)
	c, err := s.(*sshStore).sftp.get(t.Context())
	check(t, err)
	for i := range maxKeptHandles + 10 {
		check(t, os.WriteFile(h.server.Dir(fmt.Sprint(i)), nil, 0o600))
		check(t, errorOf(readAll(KeepOpen(t.Context()), s, fmt.Sprint(i))))
	}
	c.kept.mu.Lock()
	defer c.kept.mu.Unlock()
	if kept := len(c.kept.byPath); kept > maxKeptHandles {
		t.Errorf("%d handles are kept", kept)
	}
}

func TestReadReportsItsProgress(t *testing.T) {
	t.Parallel()
	data := randomBytes(1 << 20)
	for _, s := range []Store{newHost(t, testbed.ServerOptions{}).open(t, 0), openStore(t, t.TempDir(), Options{})} {
		put(t, s, "a", data)
		var received atomic.Int64
		spans := []Span{{Data: make([]byte, len(data))}}
		check(t, s.Read(WithProgress(t.Context(), func(n int) { received.Add(int64(n)) }), "a", spans))
		if !bytes.Equal(spans[0].Data, data) || received.Load() != int64(len(data)) {
			t.Errorf("%d bytes were reported of %d", received.Load(), len(data))
		}
	}
}
