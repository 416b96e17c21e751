package integration

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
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

// write goes in the order of the names, so that each file has the same place in its pack in every run.
func (v *volume) write(c content) *volume {
	v.t.Helper()
	for _, name := range slices.Sorted(maps.Keys(c)) {
		check(v.t, writeNoise(v.path(name), int64(c[name])))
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
