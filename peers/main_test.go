package peers

import (
	"bytes"
	"errors"
	"flag"
	"io/fs"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"
)

// shortTimeout is for tests that wait for a timeout. A login must fit into it on a busy machine.
const shortTimeout = 2 * time.Second

// TestMain lets the test binary play the other programs that the tests need.
func TestMain(m *testing.M) {
	if len(os.Args) > 2 {
		switch os.Args[1] {
		case "odd-server":
			os.Exit(oddServer(os.Args[2], os.Args[3:]))
		case "hold-store":
			os.Exit(holdStore(os.Args[2], os.Args[3]))
		}
	}
	// Most tests wait for the network, not for a processor.
	_ = flag.Set("test.parallel", "6")
	os.Exit(m.Run())
}

func self(t *testing.T) string {
	t.Helper()
	exe, err := os.Executable()
	check(t, err)
	return exe
}

func openStore(t testing.TB, address string, o Options) Store {
	t.Helper()
	l, err := Parse(address)
	check(t, err)
	s, err := Open(l, o)
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantError checks that err is one line, of the wanted kind and no other, and holds the phrases.
func wantError(t testing.TB, err, want error, phrases ...string) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
	for _, other := range []error{fs.ErrNotExist, fs.ErrPermission, ErrUnreachable, ErrFull, errors.ErrUnsupported} {
		if errors.Is(err, other) && !errors.Is(want, other) {
			t.Errorf("error %q also matches %q", err, other)
		}
	}
	if strings.ContainsAny(err.Error(), "\r\n\x1b") {
		t.Errorf("error %q is not one plain line", err)
	}
	for _, phrase := range phrases {
		if !strings.Contains(err.Error(), phrase) {
			t.Errorf("error %q does not say %q", err, phrase)
		}
	}
}

func errorOf[T any](_ T, err error) error { return err }

func randomBytes(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n), byte(n >> 8), byte(n >> 16)}).Read(data)
	return data
}

func put(t testing.TB, s Store, name string, data []byte) {
	t.Helper()
	check(t, s.Put(t.Context(), name, bytes.NewReader(data)))
}

func wantObject(t testing.TB, s Store, name string, want []byte) {
	t.Helper()
	spans := []Span{{Data: make([]byte, len(want)+1)}}
	check(t, s.Read(t.Context(), name, spans))
	if !bytes.Equal(spans[0].Data, want) {
		t.Fatalf("%s: got %d bytes that differ from the %d put", name, len(spans[0].Data), len(want))
	}
}

func roundTrip(t testing.TB, s Store) {
	t.Helper()
	check(t, s.MakeDir(t.Context(), ""))
	put(t, s, "object", randomBytes(100_000))
	wantObject(t, s, "object", randomBytes(100_000))
}

func names(t testing.TB, dir string) string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	check(t, err)
	var all []string
	for _, entry := range entries {
		all = append(all, entry.Name())
	}
	return strings.Join(all, " ")
}

// eventually polls for a change in another process or on disk.
func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }
