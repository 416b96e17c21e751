package integration

import (
	"bytes"
	"context"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

const mib = 1 << 20

var long = flag.Bool("long", false, "give the longest tests their full sizes")

// sized returns one of two, by -long.
func sized[T any](short, full T) T {
	if *long {
		return full
	}
	return short
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func between[T int | int64 | float64](t testing.TB, what string, got, least, most T) {
	t.Helper()
	if t.Logf("%s: %v", what, got); got < least || got > most {
		t.Fatalf("%s is %v, want %v to %v", what, got, least, most)
	}
}

func contains(t testing.TB, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Fatalf("%q does not say %q", text, want)
	}
}

// eventually polls for something that another process does.
func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(90 * time.Second); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// tool runs a program that must succeed, and returns its output.
func tool(t testing.TB, name string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), hangTime)
	defer cancel()
	out, err := exec.CommandContext(ctx, name, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", name, args, err, out[:min(len(out), 2000)])
	}
	return string(out)
}

func goSource(t testing.TB) string {
	t.Helper()
	dir, err := filepath.EvalSymlinks(filepath.Join(strings.TrimSpace(tool(t, "go", "env", "GOROOT")), "src"))
	check(t, err)
	return dir
}

// noise is an endless stream that depends only on a name.
func noise(name string) io.Reader { return rand.NewChaCha8(sha256.Sum256([]byte(name))) }

func randomBytes(name string, size int) []byte {
	data := make([]byte, size)
	_, _ = io.ReadFull(noise(name), data)
	return data
}

func writeNoise(path string, size int64) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	_, err = io.CopyBuffer(struct{ io.Writer }{file}, io.LimitReader(noise(filepath.Base(path)), size), make([]byte, mib))
	return err
}

// content is files of noise, by name and size.
type content map[string]int

// sample has files within a stripe, across stripes, and with no data at all.
func sample() content {
	c := content{"empty": 0, "large": 5*mib + 17}
	for i := range 20 {
		c[fmt.Sprint("small", i)] = 1 + i*i*97
	}
	return c
}

func (v *volume) write(c content) *volume {
	v.t.Helper()
	for name, size := range c {
		check(v.t, writeNoise(v.path(name), int64(size)))
	}
	v.ok("sync")
	return v
}

// store writes through a mount of its own.
func (v *volume) store(c content) *volume {
	v.t.Helper()
	v.mount().write(c).unmount()
	return v
}

func (v *volume) compare(c content) {
	v.t.Helper()
	for name, size := range c {
		got, err := os.ReadFile(v.path(name))
		check(v.t, err)
		if !bytes.Equal(got, randomBytes(name, size)) {
			v.t.Fatalf("%s has the wrong content", name)
		}
	}
}

// readsBack compares through a new mount, so that nothing comes from a cache.
func (v *volume) readsBack(c content) {
	v.t.Helper()
	v.mount("--read-only").compare(c)
	v.unmount()
}

// files returns the digest of every file below some directories, and an entry for each directory.
func files(t testing.TB, dirs ...string) map[string]string {
	t.Helper()
	found := map[string]string{}
	for _, dir := range dirs {
		check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if found[path] = "other"; err != nil || !entry.Type().IsRegular() {
				return err
			}
			data, err := os.ReadFile(path)
			found[path] = fmt.Sprintf("%x", sha256.Sum256(data))
			return err
		}))
	}
	return found
}

// usage returns the number and total size of the files below some directories.
func usage(t testing.TB, dirs ...string) (objects int, size int64) {
	t.Helper()
	for _, dir := range dirs {
		for line := range strings.Lines(tool(t, "find", dir, "-type", "f", "-printf", `%s\n`)) {
			var n int64
			_, err := fmt.Sscan(line, &n)
			check(t, err)
			objects, size = objects+1, size+n
		}
	}
	return objects, size
}
